import { type BaseFieldName, FIELDS, type Headers, fieldOf, ones } from '../network/fields.js';
import { type Match, type Term, exactMatch, matchKey } from '../network/match.js';
import type { Arrival, Packet } from '../network/trajectory.js';
import { parseFrame } from '../packet/parse.js';

/** All that a rule can tell about a packet. */
interface Fingerprint {
  readonly match: Match;
  readonly key: string;
}

/** Open vSwitch cannot match these. */
const UNMATCHABLE = new Set<BaseFieldName>(['ipv6_exthdr', 'pbb_isid']);

/** The other fields of a frame, in the order of a match. */
const MATCHABLE = FIELDS.flatMap(({ name, kind, bits, slices: [slice] }) =>
  kind === 'header' && slice?.base === name && !UNMATCHABLE.has(slice.base)
    ? { field: slice.base, mask: ones(bits) }
    : [],
).sort((a, b) => fieldOf(a.field).order - fieldOf(b.field).order);

/** The hops of a prediction share one buffer until a rule rewrites it. */
const known = new WeakMap<Buffer, Fingerprint>();

export function fingerprintOf({ frame, metadata }: Packet): Fingerprint {
  let plain = known.get(frame);
  if (!plain) {
    plain = plainFingerprint(parseFrame(frame));
    known.set(frame, plain);
  }
  const carried = carriedBy(metadata);
  if (carried.length === 0) return plain;
  return { match: [...carried, ...plain.match], key: matchKey(carried) + plain.key };
}

/** Equal for arrivals that a counting rule cannot tell apart. */
export function arrivalKey(arrival: Arrival): string {
  return [arrival.switch, arrival.inPort, fingerprintOf(arrival).key].join('|');
}

export function samePacket(a: Packet, b: Packet): boolean {
  if (a.frame !== b.frame && !a.frame.equals(b.frame)) return false;
  // A witness that reports no metadata did not see it.
  if (!a.metadata || !b.metadata) return true;
  return matchKey(carriedBy(a.metadata)) === matchKey(carriedBy(b.metadata));
}

/** What a tunnel carries for its sender. The endpoints' addresses belong to the testbed. */
function carriedBy(metadata: Headers | undefined): Match {
  if (!metadata) return [];
  return exactMatch(metadata).filter(
    ({ field, value }) => value !== 0n && (field === 'tun_id' || field.startsWith('tun_metadata')),
  );
}

/** There is one for each probe, and its key is looked up at each hop, so both are made directly. */
function plainFingerprint(headers: Headers): Fingerprint {
  const match: Term[] = [];
  const digits: string[] = [];
  for (const { field, mask } of MATCHABLE) {
    const value = headers[field];
    if (value !== undefined) match.push({ field, value, mask });
    digits.push(value?.toString(32) ?? '');
  }
  return { match, key: digits.join() };
}
