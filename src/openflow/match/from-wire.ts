import { type BaseFieldName, fieldOf, ones } from '../../network/fields.js';
import {
  type Constraint,
  type Match,
  type Term,
  lower,
  makeMatch,
  termOf,
} from '../../network/match.js';
import { ethTypeOf } from '../../network/prerequisites.js';
import { UnmodelledError } from '../wire/errors.js';
import type { Reader } from '../wire/reader.js';
import { paddingOf } from '../wire/writer.js';
import { type MatchField, PLAIN_HEADERS, matchField } from './oxm.js';
import { constraintsOfStandard } from './standard-match.js';
import { describeField } from './unmodelled-fields.js';
import { OXM_TYPE, type WireMatch } from './wire-match.js';

interface Shortcut {
  readonly field: BaseFieldName;
  readonly order: number;
  readonly bytes: number;
  readonly mask: bigint;
  /** Neighbouring rules share most of their terms, and so can share the objects. */
  last?: Term;
}

/** By a TLV's first word, for those whose value is simply that of one base field. */
const SHORTCUTS = new Map<number, Shortcut>();
for (const { word, field } of PLAIN_HEADERS) {
  const { bits, bytes, slices } = field;
  const base = slices.length === 1 ? slices[0]?.base : undefined;
  if (base && bits === 8 * bytes && bits === fieldOf(base).bits) {
    SHORTCUTS.set(word, { field: base, order: fieldOf(base).order, bytes, mask: ones(bits) });
  }
}

/** @throws UnmodelledError for an unknown field: without it, the match would say too much. */
export function matchOfWire(wire: WireMatch): Match {
  return withImpliedType(
    makeMatch('wildcards' in wire ? constraintsOfStandard(wire) : wire.map(knownField)),
  );
}

/**
 * What `matchOfWire` makes of the next `ofp_match`, with nothing built on the way, since every
 * rule that is read passes here.
 */
export function readMatch(reader: Reader): Match {
  const length = reader.peek16(2);
  const fields = reader.part(length);
  reader.skip(paddingOf(length));
  if (fields.uint(2) !== OXM_TYPE) throw new UnmodelledError('its type of match is unknown');
  fields.skip(2);
  const terms: Term[] = [];
  const orders: number[] = [];
  while (fields.left > 0) {
    const shortcut = SHORTCUTS.get((fields.peek16(0) << 16) | fields.peek16(2));
    if (shortcut) {
      fields.skip(4);
      const { field, bytes, mask, order } = shortcut;
      const value = fields.big(bytes);
      if (shortcut.last?.value !== value) shortcut.last = { field, value, mask };
      insert(terms, orders, shortcut.last, order);
    } else {
      for (const term of lower(knownField(matchField.read(fields)))) {
        insert(terms, orders, term, fieldOf(term.field).order);
      }
    }
  }
  return withImpliedType(terms);
}

/** The wire gives the Ethernet type of a packet with no frame only within its `packet_type`. */
function withImpliedType(match: Match): Match {
  const value = ethTypeOf(termOf(match, 'packet_type')?.value);
  return value === undefined ? match : makeMatch([...match, { field: 'eth_type', value }]);
}

export function knownField(entry: MatchField): Constraint {
  if (entry.field !== 'opaque') return entry;
  throw new UnmodelledError(`it matches on ${describeField(Buffer.from(entry.bytes, 'hex'))}`);
}

/** Switches send fields nearly in the table's order, so the place is close to the end. */
function insert(terms: Term[], orders: number[], term: Term, order: number): void {
  let at = terms.length;
  while (at > 0 && (orders[at - 1] ?? 0) > order) at--;
  const before = at > 0 ? terms[at - 1] : undefined;
  const { field, value, mask } = term;
  if (before?.field === field) {
    terms[at - 1] = { field, value: (before.value & ~mask) | value, mask: before.mask | mask };
    return;
  }
  for (let index = terms.length; index > at; index--) {
    terms[index] = terms[index - 1] ?? term;
    orders[index] = orders[index - 1] ?? order;
  }
  terms[at] = term;
  orders[at] = order;
}
