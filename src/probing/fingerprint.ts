import type { BaseFieldName, Headers } from '../network/fields.js';
import { type Match, exactMatch, matchKey } from '../network/match.js';
import { portAddress } from '../network/ports.js';
import { type Arrival, type Packet, ingressOf } from '../network/trajectory.js';
import { parseFrame } from '../packet/parse.js';

/** All that a rule can tell about a packet. */
export interface Fingerprint {
  readonly match: Match;
  readonly key: string;
}

/** Open vSwitch cannot match these. */
const UNMATCHABLE = new Set<BaseFieldName>(['ipv6_exthdr', 'pbb_isid']);

/** The hops of a prediction share one buffer until a rule rewrites it. */
const known = new WeakMap<Buffer, Fingerprint>();

export function fingerprintOf({ frame, metadata }: Packet): Fingerprint {
  let plain = known.get(frame);
  if (!plain) {
    plain = fingerprint(
      exactMatch(parseFrame(frame)).filter(({ field }) => !UNMATCHABLE.has(field)),
    );
    known.set(frame, plain);
  }
  const carried = carriedBy(metadata);
  return carried.length === 0 ? plain : fingerprint([...carried, ...plain.match]);
}

/** Equal for arrivals that a counting rule cannot tell apart. */
export function arrivalKey(arrival: Arrival): string {
  return `${portAddress(ingressOf(arrival))}|${fingerprintOf(arrival).key}`;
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

function fingerprint(match: Match): Fingerprint {
  return { match, key: matchKey(match) };
}
