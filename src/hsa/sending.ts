import { ETH_TYPE, type Headers } from '../network/fields.js';
import { PORT, type Port, formatPort, portAddress } from '../network/ports.js';
import { carriageOf } from './carriage.js';
import { type Flow, TAG_PRESENT } from './flow.js';
import { MULTICAST_BIT, RESERVED_DESTINATIONS, normalOutputs } from './normal.js';
import { floodPorts } from './output-ports.js';
import { type Pass, discard, giveUpOn, heedDei } from './pass.js';

/** What an output takes up among a datapath's actions; with its rewrites, generously. */
const OUTPUT_BYTES = 8;
const REWRITTEN_OUTPUT_BYTES = 256;
const MIN_FRAME = 60;
const VID = 0x0fff;
const PCP = 0xe000;

/** Outputs the packet to an ordinary or reserved port, other than `TABLE`. */
export function send(pass: Pass, port: number, maxLength?: number): void {
  const inPort = Number(pass.flow.headers.in_port ?? 0n);
  if (port === PORT.NORMAL) {
    switchNormally(pass, inPort);
    return;
  }
  const frame = maxLength ? pass.flow.frame.subarray(0, maxLength) : pass.flow.frame;
  if (port === PORT.CONTROLLER) emit(pass, port, frame);
  else if (port === PORT.IN_PORT) transmit(pass, inPort, frame);
  else if (port === PORT.FLOOD || port === PORT.ALL) {
    for (const each of floodPorts(pass.sw, inPort)) transmit(pass, each, frame);
  } else if (port !== inPort) transmit(pass, port, frame);
  else discard(pass, `port ${formatPort(port)} is the ingress port, which only IN_PORT sends to`);
}

/** A packet-in that only some controllers are sent. */
export function offerToController(pass: Pass): void {
  emit(pass, PORT.CONTROLLER, pass.flow.frame, true);
}

function transmit(pass: Pass, number: number, frame: Buffer, optional = false): void {
  if (number === PORT.LOCAL) {
    emit(pass, number, frame, optional);
    return;
  }
  const { sw, flow } = pass;
  const port = sw.ports.get(number);
  if (!port) {
    discard(pass, `${sw.name} has no port ${formatPort(number)}`);
    return;
  }
  if (port.down) {
    discard(pass, `port ${number} is down`);
    return;
  }
  const peer = pass.cabling.peer({ switch: sw.name, port: number });
  const far = peer && pass.network.switches.get(peer.switch)?.ports.get(peer.port);
  if (peer && far?.down) {
    discard(pass, `${portAddress(peer)}, behind port ${number}, is down`);
    return;
  }
  // The next bridge would match the fields as they were before NAT.
  if (flow.translated && port.type === 'patch') giveUpOn(pass, 'nat(patch)');
  const carried = carry(flow, port, far);
  if (typeof carried === 'string') discard(pass, carried);
  else emit(pass, number, frame, optional, carried);
}

/** The metadata that the far end sees, or why the packet does not get there. */
function carry({ headers }: Flow, port: Port, far?: Port): Headers | string | undefined {
  if (port.type === 'system') return undefined;
  const { kept, fixed, requiredKey, needsDestination } = carriageOf(port, far);
  if (needsDestination && !headers.tun_dst && !headers.tun_ipv6_dst) {
    return `port ${port.number} has remote_ip=flow, and no tun_dst is set`;
  }
  const values = kept.map(({ field, mask }) => [field, (headers[field] ?? 0n) & mask] as const);
  const entries = [...values, ...Object.entries(fixed)].filter(([, value]) => value);
  const metadata: Headers = Object.fromEntries(entries);
  if (requiredKey !== undefined && requiredKey !== (metadata.tun_id ?? 0n)) {
    return `the far end of port ${port.number} takes only the key ${requiredKey}`;
  }
  return entries.length > 0 ? metadata : undefined;
}

function emit(pass: Pass, port: number, frame: Buffer, mayLack = false, metadata?: Headers): void {
  if (pass.misparsed) giveUpOn(pass, 'two-tags');
  if (pass.flow.leakedNat) giveUpOn(pass, 'nat(copy)');
  if (port === PORT.CONTROLLER && pass.sw.dialect === 'ovs') {
    pass.misparsed ||= pass.flow.tags.length > 1;
  }
  const isPlain = frame === pass.outputs.at(-1)?.frame && !metadata && port !== PORT.CONTROLLER;
  pass.translation.actionBytes += isPlain ? OUTPUT_BYTES : REWRITTEN_OUTPUT_BYTES;
  const optional = mayLack || pass.metered;
  const output = { port, frame: padded(pass, frame), rule: pass.row };
  pass.outputs.push(
    optional || metadata
      ? { ...output, ...(optional && { optional }), ...(metadata && { metadata }) }
      : output,
  );
  pass.events?.push({ kind: 'output', port, optional });
}

/** A frame that a pop has made too short for Ethernet is padded, but not by Open vSwitch itself. */
function padded({ sw, received }: Pass, frame: Buffer): Buffer {
  const isRunt = frame.length < MIN_FRAME && received.length >= MIN_FRAME;
  return isRunt && sw.dialect === 'openflow13' ? Buffer.concat([frame], MIN_FRAME) : frame;
}

function switchNormally(pass: Pass, inPort: number): void {
  const { flow } = pass;
  const { eth_dst: destination = 0n, eth_type: type } = flow.headers;
  if (RESERVED_DESTINATIONS.some(({ value, mask }) => (destination & mask) === value)) {
    discard(pass, 'NORMAL does not forward to a reserved multicast address');
    return;
  }
  const [outer, ...inner] = flow.has('vlan_pcp') ? flow.tags : [];
  if (!outer && (type === ETH_TYPE.vlan || type === ETH_TYPE.qinq)) {
    discard(pass, 'NORMAL drops a frame whose VLAN tag it has not parsed');
    return;
  }
  const tci = outer?.tci ?? 0;
  const outputs = normalOutputs(pass.sw, inPort, tci & VID);
  if (outputs.length === 0) {
    discard(pass, `NORMAL has no port for VLAN ${tci & VID} from port ${formatPort(inPort)}`);
    return;
  }
  heedDei(pass);
  const floods = (destination & MULTICAST_BIT) !== 0n;
  const fromAccess = pass.sw.ports.get(inPort)?.tag !== undefined;
  // A tag of VLAN 0 and priority 0 says nothing, and is left out.
  const innerTags = fromAccess ? [] : inner.filter((tag) => tag.tci !== TAG_PRESENT);
  for (const { port, vid, access } of outputs) {
    // A flood leaves out access ports if there is an inner VLAN; a learned address does not.
    if (floods && access && innerTags.some((tag) => tag.tci & VID)) continue;
    const copy = flow.copy();
    const tag = {
      type: outer?.type ?? Number(ETH_TYPE.vlan),
      tci: TAG_PRESENT | vid | (tci & PCP),
    };
    copy.tags = access || tag.tci === TAG_PRESENT ? [] : [tag, ...innerTags];
    transmit(pass, port, copy.frame, !floods);
  }
}
