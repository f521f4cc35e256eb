import type { Action, Subfield } from '../../network/actions.js';
import { fieldHeader } from '../match/oxm.js';
import { EncodeError } from '../wire/errors.js';
import { type WireLayout, mapped, struct } from '../wire/layout.js';
import type { Reader } from '../wire/reader.js';
import { u16 } from '../wire/scalars.js';
import type { Writer } from '../wire/writer.js';

export type ActionOf<T extends Action['type']> = Action & { readonly type: T };
export type Operands<T extends Action['type']> = Omit<ActionOf<T>, 'type'>;

/** An action's type in the specifications, or its subtype among an experimenter's. */
export interface Codes {
  readonly of10?: number;
  /** It holds in the later versions too. */
  readonly of13?: number;
  readonly of15?: number;
  readonly nicira?: number;
  readonly onf?: number;
}

/** One way to spell one type of action. It covers what lies between the code and the padding. */
export interface Form extends Codes {
  readonly type: Action['type'];
  read(reader: Reader): Action;
  write(writer: Writer, action: Action): void;
  /** Whether to write this action in this form. The first form that fits is used. */
  fits(action: Action, version: number): boolean;
}

export function form<T extends Action['type']>(
  type: T,
  codes: Codes,
  layout: WireLayout<Operands<T>>,
  fits: (action: ActionOf<T>, version: number) => boolean = () => true,
): Form {
  return {
    ...codes,
    type,
    read: (reader) => ({ type, ...layout.read(reader) }) as unknown as Action,
    write: (writer, action) => layout.write(writer, action as unknown as Operands<T>),
    fits: (action, version) => fits(action as ActionOf<T>, version),
  };
}

export const noOperands = struct({});

/** Nicira's `ofs_nbits`, then the field. */
export const packedSubfield: WireLayout<Subfield> = mapped(
  struct({ range: u16, field: fieldHeader }),
  ({ range, field }) => ({ field, ...unpackRange(range) }),
  (subfield) => ({ range: packRange(subfield), field: subfield.field }),
);

export function unpackRange(range: number): Omit<Subfield, 'field'> {
  return { offset: range >> 6, bits: (range & 0x3f) + 1 };
}

export function packRange({ field, offset, bits }: Subfield): number {
  if (bits > 64) throw new EncodeError(`this action takes at most 64 bits of ${field}`);
  return (offset << 6) | (bits - 1);
}
