import { present } from '../../network/errors.js';
import { type ByVersion, indexByVersion } from './numbers.js';
import type { Reader } from './reader.js';
import { type Writer, paddingOf } from './writer.js';

/** How a value lies on the wire. One description serves both directions and gives the type. */
export interface WireLayout<T> {
  read(reader: Reader): T;
  write(writer: Writer, value: T): void;
}

export type ValueOf<L> = L extends WireLayout<infer T> ? T : never;

type Members = Record<string, WireLayout<unknown> | Measure>;
type Struct<M> = {
  readonly [K in keyof M as K extends `_${string}` ? never : K]: ValueOf<M[K]>;
};

interface Measure {
  readonly measures: string;
  readonly padded: boolean;
}

/** Members in order. Those whose names start with `_` are padding or lengths, and hold no value. */
export function struct<M extends Members>(members: M): WireLayout<Struct<M>> {
  const entries = Object.entries(members);
  return {
    read(reader) {
      const result: Record<string, unknown> = {};
      let measure: Measure | undefined;
      let length = 0;
      for (const [name, member] of entries) {
        if ('measures' in member) {
          measure = member;
          length = reader.uint(2);
        } else if (name === measure?.measures) {
          result[name] = member.read(reader.part(length));
          if (measure.padded) reader.skip(paddingOf(length));
        } else {
          const value = member.read(reader);
          if (value !== undefined) result[name] = value;
        }
      }
      return result as Struct<M>;
    },
    write(writer, value) {
      let measure: Measure | undefined;
      let lengthAt = 0;
      for (const [name, member] of entries) {
        const start = writer.length;
        if ('measures' in member) {
          measure = member;
          lengthAt = start;
          writer.zeros(2);
          continue;
        }
        member.write(writer, (value as Record<string, unknown>)[name]);
        if (name !== measure?.measures) continue;
        writer.patch(lengthAt, 2, writer.length - start);
        if (measure.padded) writer.align(start);
      }
    },
  };
}

/** In a struct, the 16-bit length of a later member, which may be padded to 8 bytes beyond it. */
export function lengthOf(member: string, padding?: 'padded'): Measure {
  return { measures: member, padded: padding !== undefined };
}

/**
 * A part that gives its own 16-bit length at byte `lengthAt`, where `layout` has padding.
 * Padding to 8 bytes may follow the part, outside that length.
 */
export function sized<T>(
  lengthAt: number,
  layout: WireLayout<T>,
  padding?: 'padded',
): WireLayout<T> {
  return {
    read(reader) {
      const length = reader.peek16(lengthAt);
      const part = reader.part(length);
      const value = layout.read(part);
      part.expectEnd();
      if (padding) reader.skip(Math.min(paddingOf(length), reader.left));
      return value;
    },
    write(writer, value) {
      const start = writer.length;
      layout.write(writer, value);
      writer.patch(start + lengthAt, 2, writer.length - start);
      if (padding) writer.align(start);
    },
  };
}

/** Items up to the end of the enclosing part. An item takes at least one byte. */
export function list<T>(item: WireLayout<T>): WireLayout<readonly T[]> {
  return {
    read(reader) {
      const items: T[] = [];
      while (reader.left > 0) items.push(item.read(reader));
      return items;
    },
    write(writer, items) {
      for (const value of items) item.write(writer, value);
    },
  };
}

export function mapped<W, T>(
  layout: WireLayout<W>,
  fromWire: (wire: W) => T,
  toWire: (value: T) => W,
): WireLayout<T> {
  return {
    read: (reader) => fromWire(layout.read(reader)),
    write: (writer, value) => layout.write(writer, toWire(value)),
  };
}

/** A struct whose member `inner` is a struct too, with the members of both side by side. */
export function flattened<T extends { readonly inner: object }>(
  layout: WireLayout<T>,
): WireLayout<Omit<T, 'inner'> & T['inner']> {
  return mapped(
    layout,
    ({ inner, ...outer }) => ({ ...outer, ...inner }),
    (value) => ({ ...value, inner: value }) as unknown as T,
  );
}

/** A value of which one number on the wire means "none". */
export function optional(layout: WireLayout<number>, none: number): WireLayout<number | undefined> {
  return mapped(
    layout,
    (wire) => (wire === none ? undefined : wire),
    (value) => value ?? none,
  );
}

export function byVersion<L extends ByVersion<WireLayout<unknown>>>(
  layouts: L,
): WireLayout<ValueOf<L[keyof L]>> {
  const table = indexByVersion(layouts) as (WireLayout<ValueOf<L[keyof L]>> | undefined)[];
  return {
    read: (reader) => present(table[reader.version]).read(reader),
    write: (writer, value) => present(table[writer.version]).write(writer, value),
  };
}
