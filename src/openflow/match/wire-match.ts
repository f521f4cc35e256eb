import { UnmodelledError } from '../wire/errors.js';
import { list, mapped, sized, struct } from '../wire/layout.js';
import { pad, u16 } from '../wire/scalars.js';
import { type MatchField, matchField } from './oxm.js';
import type { StandardMatch } from './standard-match.js';

/** A match as a message has it: TLVs in their order, or OpenFlow 1.0's fixed fields. */
export type WireMatch = readonly MatchField[] | StandardMatch;

export const OXM_TYPE = 1;

/** Bare TLVs, whose length the message gives elsewhere. */
export const nxmMatch = list(matchField);

/** OpenFlow 1.3's `ofp_match`. */
export const oxmMatch = mapped(
  sized(2, struct({ type: u16, _length: pad(2), fields: nxmMatch }), 'padded'),
  ({ type, fields }) => {
    if (type !== OXM_TYPE) throw new UnmodelledError(`match type ${type} is unknown`);
    return fields;
  },
  (fields) => ({ type: OXM_TYPE, fields }),
);
