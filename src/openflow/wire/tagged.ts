import { type WireLayout, type ValueOf, list, sized, struct } from './layout.js';
import { rest } from './scalars.js';

type Variant = readonly [types: readonly number[], WireLayout<object>];
type Tagged<V extends Variant> = { readonly type: number } & (
  ValueOf<V[1]> | { readonly data: Buffer }
);

const unknownBody = struct({ data: rest });

/**
 * OpenFlow's usual extensible part: a 16-bit type and length, then a body that the type selects.
 * The body of an unknown type is kept as `data`.
 */
export function tagged<const V extends Variant>(
  variants: readonly V[],
  padding?: 'padded',
): WireLayout<Tagged<V>> {
  const bodyOf = (type: number): WireLayout<object> =>
    variants.find(([types]) => types.includes(type))?.[1] ?? unknownBody;
  const layout: WireLayout<Tagged<V>> = {
    read(reader) {
      const type = reader.uint(2);
      reader.skip(2);
      return { type, ...bodyOf(type).read(reader) } as Tagged<V>;
    },
    write(writer, value) {
      writer.uint(2, value.type);
      writer.zeros(2);
      bodyOf(value.type).write(writer, value);
    },
  };
  return sized(2, layout, padding);
}

/** Such parts, each padded to 8 bytes, with their bodies as they are. */
export const properties = list(tagged<never>([], 'padded'));

export type Property = ValueOf<typeof properties>[number];
