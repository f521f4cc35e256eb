import type { BaseFieldName } from '../network/fields.js';
import { type Match, type Term, makeMatch, matchKey } from '../network/match.js';
import type { Packet } from '../network/trajectory.js';
import { fingerprintOf } from '../probing/fingerprint.js';
import { type Probe, isOpen } from '../probing/probe.js';

const FLOW_FIELDS = /^(nw_(src|dst)|ipv6_(src|dst)|arp_[st]pa|tp_(src|dst))$/;
/** With fewer random bits, a label might be that of a real flow, whose packets it would take. */
const MIN_RANDOM_BITS = 32;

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
  return labelShapesOf(packet).filter(
    (label) => label.reduce((bits, term) => bits + randomBits(term), 0) >= MIN_RANDOM_BITS,
  );
}

/** What its labels would be, random or not. */
export function labelShapesOf({ frame }: Packet): Match[] {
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
