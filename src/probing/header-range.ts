import { ALL, NONE, type PacketSet } from '../hsa/symbolic/bdd.js';
import type { HeaderSpace } from '../hsa/symbolic/header-space.js';
import { type BaseFieldName, fieldOf } from '../network/fields.js';
import { parseFrame } from '../packet/parse.js';

/** The packets that enter the network with one field between two values, both included. */
export interface HeaderRange {
  readonly field: BaseFieldName;
  readonly min: bigint;
  readonly max: bigint;
}

/** A packet without the field belongs to the range that begins at 0. */
export function isInRange({ field, min, max }: HeaderRange, frame: Buffer): boolean {
  const value = parseFrame(frame)[field] ?? 0n;
  return min <= value && value <= max;
}

export function packetsInRange(space: HeaderSpace, { field, min, max }: HeaderRange): PacketSet {
  const { bdd } = space;
  let [atLeast, atMost] = [ALL, ALL];
  for (const [n, bit] of space.input(field).bits.entries()) {
    const isSetIn = (bound: bigint): boolean => ((bound >> BigInt(n)) & 1n) === 1n;
    atLeast = isSetIn(min) ? bdd.and(bit, atLeast) : bdd.or(bit, atLeast);
    atMost = isSetIn(max) ? bdd.or(bdd.not(bit), atMost) : bdd.without(atMost, bit);
  }
  const having = space.meeting(fieldOf(field).prerequisite);
  return bdd.or(bdd.intersection([having, atLeast, atMost]), min === 0n ? bdd.not(having) : NONE);
}
