import type { FieldName } from '../../network/fields.js';
import { fieldHeader, standardFieldHeader } from '../match/oxm.js';
import { type WireLayout, mapped, struct } from '../wire/layout.js';
import { pad, u16 } from '../wire/scalars.js';
import { type Form, type Operands, form } from './form.js';

/** Nicira's `move`, which 1.5 took up as copy-field, and the ONF gave to 1.3 as an extension. */
export const MOVE_FORMS: readonly Form[] = [
  form('move', { of15: 28 }, move(standardFieldHeader, 0, 2)),
  form('move', { nicira: 6 }, move(fieldHeader, 0, 0)),
  form('move', { onf: 3200 }, move(standardFieldHeader, 2, 2)),
];

/** The forms differ in their padding before and after the three numbers. */
function move(
  header: WireLayout<FieldName>,
  before: number,
  after: number,
): WireLayout<Operands<'move'>> {
  return mapped(
    struct({
      _1: pad(before),
      bits: u16,
      from: u16,
      to: u16,
      _2: pad(after),
      source: header,
      target: header,
    }),
    ({ bits, from, to, source, target }) => ({
      source: { field: source, offset: from, bits },
      target: { field: target, offset: to, bits },
    }),
    ({ source, target }) => ({
      bits: source.bits,
      from: source.offset,
      to: target.offset,
      source: source.field,
      target: target.field,
    }),
  );
}
