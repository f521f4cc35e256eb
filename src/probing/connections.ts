import { hasPorts, identify } from '../hsa/conntrack/tuple.js';
import { type Match, termOf } from '../network/match.js';
import type { Random } from '../network/random.js';
import type { Arrival } from '../network/trajectory.js';
import { withNumbers } from '../packet/build.js';
import { dissect, parseFrame } from '../packet/parse.js';
import { withField } from '../packet/rewrite.js';

interface Drawn {
  readonly arrival: Arrival;
  /** The bits that were chosen on purpose. */
  readonly pinned: Match;
}

/** Fields that tell connections apart. */
const FIELDS = ['tp_src', 'tp_dst', 'nw_src', 'ipv6_src', 'nw_dst', 'ipv6_dst'] as const;
const MIN_FREE_BITS = 12;
/** Above the well-known ports, and below those that hosts give their own connections. */
const UNUSED_PORTS = { first: 1024, count: 31_744 };

/** A part of a probe's connection that is left to chance, so that no other connection shares it. */
export function connectionFieldOf({
  arrival,
  pinned,
}: Drawn): (typeof FIELDS)[number] | 'icmp_id' | undefined {
  const parts = dissect(arrival.frame);
  const identity = identify(arrival.frame, parts);
  if (identity?.tuple.id !== undefined && !identity.related) return 'icmp_id';
  const isTracked = (field: string): boolean =>
    !field.startsWith('tp_') || (identity !== undefined && hasPorts(identity.tuple));
  return FIELDS.find(
    (field) =>
      field in parts.headers &&
      isTracked(field) &&
      freeBitsOf(pinned, field).toString(2).replaceAll('0', '').length >= MIN_FREE_BITS,
  );
}

/** The probe's frame, with that part drawn again. */
export function inAnotherConnection(probe: Drawn, random: Random): Buffer | undefined {
  const field = connectionFieldOf(probe);
  if (!field) return undefined;
  const { frame } = probe.arrival;
  const drawn = UNUSED_PORTS.first + random.below(UNUSED_PORTS.count);
  if (field === 'icmp_id') return withNumbers(frame, { icmpWord: drawn * 0x10000 });
  const free = freeBitsOf(probe.pinned, field);
  return withField(
    frame,
    field,
    ((parseFrame(frame)[field] ?? 0n) & ~free) | (BigInt(drawn) & free),
  );
}

/** Of the field's low 16. */
function freeBitsOf(pinned: Match, field: (typeof FIELDS)[number]): bigint {
  return 0xffffn & ~(termOf(pinned, field)?.mask ?? 0n);
}
