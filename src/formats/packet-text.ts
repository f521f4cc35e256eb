import { InputError } from '../network/errors.js';
import { type Headers, fieldOf } from '../network/fields.js';
import { type Match, exactMatch, makeMatch, matchKey, matches } from '../network/match.js';
import { type Network, type Switch, switchOf } from '../network/network.js';
import { Random } from '../network/random.js';
import type { Arrival, Packet } from '../network/trajectory.js';
import { withNumbers } from '../packet/build.js';
import { drawHeaders } from '../packet/draw.js';
import { makePacket } from '../packet/packet.js';
import { dissect } from '../packet/parse.js';
import { matchOfFlowLine } from './flow-line.js';
import { type FlowContext, contextOf, formatMatch, parseMatch } from './flow-text/index.js';
import { splitWords } from './flow-text/syntax.js';
import { hostPacket } from './host-addresses.js';
import { parsePortAddress } from './port-address.js';
import { quoted } from './suggestion.js';

/**
 * Addresses are zero, as in `ofproto/trace`. A zero protocol, port or MAC would make a switch treat
 * the packet as no real one, so those get values that rules are unlikely to name.
 */
const DEFAULTS: Headers = {
  eth_src: 0x025754000001n,
  eth_dst: 0x025754000002n,
  mpls_label: 16n,
  nw_src: 0n,
  nw_dst: 0n,
  ipv6_src: 0n,
  ipv6_dst: 0n,
  ipv6_label: 0n,
  arp_spa: 0n,
  arp_tpa: 0n,
  arp_tha: 0n,
  tp_src: 49152n,
  tp_dst: 49153n,
  nd_target: 0n,
};
const MAX_WORDS = 300;
const EXPERIMENTAL_PROTOCOL = 253n;
const ECHO_REQUEST = 8n;
const PAYLOAD: Buffer = Buffer.alloc(26);

/** A packet and the port that it enters by, as a user gives them. */
export function parseArrival(
  network: Network,
  { from, to, packet, frame }: { from: string; to?: string; packet?: string; frame?: string },
  payload = PAYLOAD,
): Arrival {
  const { switch: name, port: inPort } = parsePortAddress(
    ingressFor(network, from, packet),
    network,
  );
  if (((packet ?? to) === undefined) === (frame === undefined))
    throw new InputError(
      'Give either "packet" or "frame". With hosts, "to" may stand for "packet".',
    );
  if (frame !== undefined) return { switch: name, inPort, ...parseFrameText(frame) };
  const { text, addresses } = hostPacket(network, { from, to, packet });
  const content = parsePacket(text, switchOf(network, name), inPort, payload, addresses);
  return { switch: name, inPort, ...content };
}

/** The packet that a match in `ovs-ofctl` syntax describes, as it arrives at `inPort` of `sw`. */
export function parsePacket(
  text: string,
  sw: Switch,
  inPort: number,
  payload = PAYLOAD,
  addresses: Headers = {},
): Packet {
  const traced = matchOfFlowLine(text);
  const match =
    traced === undefined
      ? consistentMatch(text, contextOf(sw))
      : parseMatch(traced, { ...contextOf(sw), onIgnoredFields: () => undefined });
  const isLaterIpv6 = matches(parseMatch('ipv6,ip_frag=later'), drawHeaders(match, new Random(0)));
  const defaults = isLaterIpv6 ? DEFAULTS : { ...DEFAULTS, nw_proto: EXPERIMENTAL_PROTOCOL };
  const headers = drawHeaders(
    makeMatch([...exactMatch({ ...defaults, ...addresses }), ...match]),
    new Random(0),
  );
  const plain = makePacket(headers, payload);
  // An echo of nothing but zeros has a wrong checksum once a rule has turned it into a reply.
  const isEcho = headers.icmp_type === ECHO_REQUEST;
  const packet = isEcho ? { ...plain, frame: withNumbers(plain.frame, { icmpWord: 1 }) } : plain;

  const built = {
    ...dissect(packet.frame, sw.dialect).headers,
    ...packet.metadata,
    in_port: BigInt(inPort),
  };
  // To `ofproto/trace`, zero is also what was not given.
  const asked = match.filter(({ value }) => traced === undefined || value !== 0n);
  const unmet = asked.filter((term) => !matches([term], built));
  if (unmet.length === 0) return packet;
  throw new InputError(
    unmet.every(({ field }) => fieldOf(field).kind === 'metadata')
      ? `${formatMatch(unmet)} is not the port that the packet comes from. Leave it out.`
      : `no frame has ${formatMatch(unmet)} together with the rest of this packet.`,
  );
}

/** Where a packet enters. One that names its `in_port` needs only its switch, and a lone switch no name. */
export function ingressFor({ switches }: Network, from: string | undefined, packet = ''): string {
  const port = /(?<!\w)in_port=(?!ANY\b)"?([^\s,"]+)/.exec(packet)?.[1];
  const [owner] = from === undefined ? (switches.size === 1 ? switches.keys() : []) : [from];
  if (port !== undefined && owner !== undefined && switches.has(owner)) return `${owner}:${port}`;
  if (from !== undefined) return from;
  throw new InputError('say where the packet enters, as SWITCH:PORT.');
}

/** In a rule the later of two words holds. A packet that is both TCP and UDP is a mistake. */
function consistentMatch(text: string, context: FlowContext): Match {
  const match = parseMatch(text, context);
  const words = [...new Set(splitWords(text))];
  if (words.length > MAX_WORDS) throw new InputError(`a packet has at most ${MAX_WORDS} fields.`);
  const lenient = { ...context, onIgnoredFields: () => undefined };
  const overruled = words.find(
    (word) => matchKey(parseMatch([...words, word].join(), lenient)) !== matchKey(match),
  );
  if (overruled === undefined) return match;
  throw new InputError(
    `${quoted(overruled)} contradicts a later part of this packet. Leave one out.`,
  );
}

/** A whole Ethernet frame in hex. Spaces and colons may stand between its bytes. */
export function parseFrameText(text: string): Packet {
  const digits = text.replace(/^0x|[\s:]/gi, '');
  if (!/^[\da-f]*$/i.test(digits) || digits.length % 2 !== 0) {
    throw new InputError('a frame is written as two hex digits for each byte.');
  }
  const frame = Buffer.from(digits, 'hex');
  if (frame.length >= 14 && frame.length <= 0xffff) return { frame };
  throw new InputError(
    `an Ethernet frame has 14 to 65535 bytes, and this one has ${frame.length}.`,
  );
}
