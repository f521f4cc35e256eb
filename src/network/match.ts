import { type BaseFieldName, type FieldName, type Headers, fieldOf, ones } from './fields.js';
import { widenPort } from './ports.js';

/** The bits of `field` under `mask` equal `value`. The mask is not 0, and covers the value. */
export interface Term {
  readonly field: BaseFieldName;
  readonly value: bigint;
  readonly mask: bigint;
}

/** A conjunction of terms: one at most for each base field, in the order of the field table. */
export type Match = readonly Term[];

/** A term as people and the wire give it: on any field, and exact unless it has a mask. */
export interface Constraint {
  readonly field: FieldName;
  readonly value: bigint;
  readonly mask?: bigint;
}

/** The canonical match. Where two constraints cover the same bits, the later one holds. */
export function makeMatch(constraints: Iterable<Constraint>): Match {
  const terms = new Map<BaseFieldName, Term>();
  for (const constraint of constraints) {
    for (const { field, value, mask } of lower(constraint)) {
      const earlier = terms.get(field) ?? { value: 0n, mask: 0n };
      terms.set(field, {
        field,
        value: (earlier.value & ~mask) | value,
        mask: earlier.mask | mask,
      });
    }
  }
  return [...terms.values()].sort((a, b) => fieldOf(a.field).order - fieldOf(b.field).order);
}

/** Restates a constraint on the base fields that hold its bits. */
export function lower({ field, value, mask = -1n }: Constraint): Term[] {
  if (field === 'in_port_nxm' && (mask & 0xffffn) === 0xffffn) {
    return [{ field: 'in_port', value: BigInt(widenPort(Number(value))), mask: ones(32) }];
  }
  const terms: Term[] = [];
  for (const { base, offset, bits, at } of fieldOf(field).slices) {
    const sliceMask = ((mask >> BigInt(at)) & ones(bits)) << BigInt(offset);
    const sliceValue = ((value >> BigInt(at)) << BigInt(offset)) & sliceMask;
    if (sliceMask !== 0n) terms.push({ field: base, value: sliceValue, mask: sliceMask });
  }
  return terms;
}

/** The match that fixes every field that `headers` gives. */
export function exactMatch(headers: Headers): Match {
  const entries = Object.entries(headers) as [BaseFieldName, bigint][];
  return makeMatch(entries.map(([field, value]) => ({ field, value })));
}

export function termOf(match: Match, field: BaseFieldName): Term | undefined {
  return match.find((term) => term.field === field);
}

/** The values that a match asks for, with 0 in the bits that it leaves open. */
export function valuesOf(match: Match): Headers {
  return Object.fromEntries(match.map(({ field, value }) => [field, value]));
}

export function matches(match: Match, headers: Headers): boolean {
  return match.every(({ field, value, mask }) => ((headers[field] ?? 0n) & mask) === value);
}

/** Whether some packet matches both. */
export function overlaps(a: Match, b: Match): boolean {
  return a.every(({ field, value, mask }) => {
    const other = termOf(b, field);
    return !other || ((other.value ^ value) & other.mask & mask) === 0n;
  });
}

/** Whether `wide` matches every packet that `narrow` does. */
export function covers(wide: Match, narrow: Match): boolean {
  return wide.every(({ field, value, mask }) => {
    const other = termOf(narrow, field);
    return other !== undefined && (other.mask & mask) === mask && (other.value & mask) === value;
  });
}

/** Equal for equal matches, and only for them. */
export function matchKey(match: Match): string {
  let key = '';
  for (const { field, value, mask } of match) {
    key += `${field}=${value.toString(16)}/${mask.toString(16)},`;
  }
  return key;
}
