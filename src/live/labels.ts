import type { BaseFieldName } from '../network/fields.js';
import { type Match, type Term, makeMatch, matchKey } from '../network/match.js';
import type { Packet } from '../network/trajectory.js';
import { parseFrame } from '../packet/parse.js';
import { withField } from '../packet/rewrite.js';
import { conversationOf } from '../probing/conversation.js';
import { fingerprintOf } from '../probing/fingerprint.js';
import { type Probe, isOpen } from '../probing/probe.js';

const FLOW_FIELDS = /^(nw_(src|dst)|ipv6_(src|dst)|arp_[st]pa|tp_(src|dst))$/;
/** With fewer random bits, a label might be that of a real flow, whose packets it would take. */
const MIN_RANDOM_BITS = 32;
/** Hosts start at 64, 128 or 255, and no path is long enough to bring a real packet to these. */
const UNUSED_TTL = { start: 160n, least: 144n };
/** A locally administered prefix for ARP's target hardware address, which receivers ignore. */
const ARP_PREFIX = 0x0277n;

/**
 * The labels of a packet that a probe has become: its source address, and its flow, where enough
 * of them is still the probe's own random draw. One survives a fault that rewrites the other.
 */
export function labelsOf(probe: Probe, packet: Packet): Match[] {
  const sent = new Set(fingerprintOf(probe.arrival).match.map((term) => matchKey([term])));
  const randomBits = (term: Term): number => {
    if (!sent.has(matchKey([term])) || /^(eth_type|nw_proto)$/.test(term.field)) return 0;
    const pinned = probe.pinned.find(({ field }) => field === term.field)?.mask ?? 0n;
    return (term.mask & ~pinned).toString(2).replaceAll('0', '').length;
  };
  const random = randomShapesOf(packet).filter(
    (label) => label.reduce((bits, term) => bits + randomBits(term), 0) >= MIN_RANDOM_BITS,
  );
  if (random.length > 0) return random;
  // A value that a rule asks for is one that real traffic has.
  const { pinned } = conversationOf(probe).opening;
  const isOwn = spareLabelOf(probe.arrival).length > 0 && spareTermOf(pinned) === undefined;
  return isOwn ? spareLabelOf(packet) : [];
}

/**
 * Port security, or a reactive controller's rule, leaves no address to chance. Such a probe is
 * told from real traffic by a value that no real packet has, in a field that the rule ignores.
 */
export function withSpareLabel(frame: Buffer): Buffer {
  const { nw_ttl: ttl, arp_tha: target } = parseFrame(frame);
  if (spareLabelOf({ frame }).length > 0) return frame;
  if (ttl !== undefined) return withField(frame, 'nw_ttl', UNUSED_TTL.start);
  if (target === undefined) return frame;
  return withField(frame, 'arp_tha', (ARP_PREFIX << 32n) | (target & 0xffffffffn));
}

function spareLabelOf(packet: Packet): Match[] {
  const spare = spareTermOf(fingerprintOf({ frame: packet.frame }).match);
  return spare ? [makeMatch([...(randomShapesOf(packet).at(-1) ?? []), spare])] : [];
}

function spareTermOf(match: Match): Term | undefined {
  return match.find(({ field, value }) =>
    field === 'nw_ttl'
      ? value >= UNUSED_TTL.least && value <= UNUSED_TTL.start
      : field === 'arp_tha' && value >> 32n === ARP_PREFIX,
  );
}

/** For a lab, whose real traffic a catch rule may take: the narrowest that the packet has. */
export function anyLabelsOf(probe: Probe, packet: Packet): Match[] {
  const safe = labelsOf(probe, packet);
  return safe.length > 0 ? safe : labelShapesOf(packet).slice(-1);
}

/** What its labels would be, random or not. */
export function labelShapesOf(packet: Packet): Match[] {
  return [...randomShapesOf(packet), ...spareLabelOf(packet)];
}

function randomShapesOf({ frame }: Packet): Match[] {
  const { match } = fingerprintOf({ frame });
  const only = (isWanted: (field: BaseFieldName) => boolean): Term[] =>
    match.filter(({ field }) => isWanted(field));
  const flow = only((field) => FLOW_FIELDS.test(field));
  const protocols = only((field) => field === 'eth_type' || field === 'nw_proto');
  const source = only((field) => field === 'eth_src');
  return flow.length > 0 ? [source, makeMatch([...protocols, ...flow])] : [source];
}

/** Whether the frame is still addressed to the probe's random unicast address, which nobody has. */
export function isForNobody({ arrival, pinned }: Probe, { frame }: Packet): boolean {
  const isKept = frame.compare(arrival.frame, 0, 6, 0, 6) === 0;
  return isKept && isOpen(pinned, 'eth_dst') && (frame.readUInt8(0) & 1) === 0;
}
