import { FIELDS, type FieldName, fieldOf, ones } from '../../network/fields.js';
import { type Constraint, type Match, type Term, lower } from '../../network/match.js';
import { UnmodelledError } from '../wire/errors.js';
import { constraintsOfStandard } from './standard-match.js';
import type { WireMatch } from './wire-match.js';

/** For each field that is the whole of one base field: that field, and its mask of all ones. */
const WHOLE = new Map<FieldName, Omit<Term, 'value'>>(
  FIELDS.flatMap(({ name, bits, slices: [slice] }) =>
    slice?.bits === bits && fieldOf(slice.base).bits === bits
      ? [[name, { field: slice.base, mask: ones(bits) }] as const]
      : [],
  ),
);

/**
 * The model's match. It gives what `makeMatch` would, with less arithmetic, since every counter
 * that a scan reads passes here.
 *
 * @throws UnmodelledError for an unknown field: without it, the match would say too much.
 */
export function matchOfWire(wire: WireMatch): Match {
  const terms: Term[] = [];
  for (const entry of 'wildcards' in wire ? constraintsOfStandard(wire) : wire) {
    if (entry.field === 'opaque') {
      throw new UnmodelledError(`it matches on an unknown field (TLV ${entry.bytes})`);
    }
    addConstraint(terms, entry);
  }
  return terms;
}

function addConstraint(terms: Term[], constraint: Constraint): void {
  const whole = WHOLE.get(constraint.field);
  const { value, mask } = constraint;
  if (whole && mask === undefined && value <= whole.mask) {
    addTerm(terms, { field: whole.field, value, mask: whole.mask });
  } else {
    for (const term of lower(constraint)) addTerm(terms, term);
  }
}

/** Switches send fields nearly in the table's order, so the place is close to the end. */
function addTerm(terms: Term[], term: Term): void {
  const { field, value, mask } = term;
  const { order } = fieldOf(field);
  let at = terms.length;
  let before = terms.at(-1);
  while (before && fieldOf(before.field).order > order) {
    at--;
    before = at > 0 ? terms[at - 1] : undefined;
  }
  if (before?.field === field) {
    terms[at - 1] = { field, value: (before.value & ~mask) | value, mask: before.mask | mask };
  } else if (at === terms.length) terms.push(term);
  else terms.splice(at, 0, term);
}
