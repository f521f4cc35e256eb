import { isUtf8 } from 'node:buffer';
import { FIRST_RESERVED_16, MAX_PORT, widenPort } from '../../network/ports.js';
import { EncodeError, UnmodelledError } from './errors.js';
import { type WireLayout, byVersion, mapped } from './layout.js';

export const u8 = uint(1);
export const u16 = uint(2);
export const u32 = uint(4);
export const u48 = big(6);
export const u64 = big(8);

/** The rest of the enclosing part. */
export const rest: WireLayout<Buffer> = {
  read: (reader) => reader.bytes(),
  write: (writer, bytes) => writer.bytes(bytes),
};

/** The same, as the model keeps byte strings. */
export const restAsHex: WireLayout<string> = {
  read: (reader) => reader.hex(),
  write: (writer, hex) => writer.hex(hex),
};

/** A port in 16 bits, as OpenFlow 1.0 and Nicira's actions have it. */
export const port16 = mapped(u16, widenPort, narrowPort);
export const port = byVersion({ of10: port16, of13: u32 });

export function narrowPort(number: number): number {
  if (number >= MAX_PORT) return number & 0xffff;
  if (number < FIRST_RESERVED_16) return number;
  throw new EncodeError(`port ${number} does not fit in 16 bits`);
}

export function pad(bytes: number): WireLayout<undefined> {
  return {
    read: (reader) => void reader.skip(bytes),
    write: (writer) => writer.zeros(bytes),
  };
}

/** A member that this form of a message has no room for, and that so has one value only. */
export function implied<T extends number | bigint>(what: string, only: T): WireLayout<Widened<T>> {
  return {
    read: () => only as unknown as Widened<T>,
    write(_writer, value) {
      if (!Object.is(value, only))
        throw new EncodeError(`this form of the message cannot carry ${what}`);
    },
  };
}

type Widened<T> = T extends bigint ? bigint : number;

/** Names for the numbers from 0 up, of which some may be unused. */
export function named<const N extends string>(
  layout: WireLayout<number>,
  what: string,
  names: readonly (N | undefined)[],
): WireLayout<N> {
  const nameOf = (number: number): N => {
    const name = names[number];
    if (name === undefined) throw new UnmodelledError(`${what} ${number} is unknown`);
    return name;
  };
  return mapped(layout, nameOf, (name) => {
    if (!names.includes(name)) throw new EncodeError(`this version has no ${what} ${name}`);
    return names.indexOf(name);
  });
}

/** UTF-8, filled up with zeros. In any other text, bytes from 0x80 up become lone surrogates. */
export function text(bytes: number): WireLayout<string> {
  return {
    read(reader) {
      const field = reader.bytes(bytes);
      const end = field.indexOf(0);
      const used = end < 0 ? field : field.subarray(0, end);
      if (isUtf8(used)) return used.toString();
      return String.fromCharCode(...Array.from(used, (byte) => byte | (byte < 0x80 ? 0 : 0xdc00)));
    },
    write(writer, value) {
      const encoded = Buffer.from(value, /\p{Surrogate}/u.test(value) ? 'latin1' : 'utf8');
      if (encoded.length > bytes) throw new EncodeError(`"${value}" is over ${bytes} bytes long`);
      writer.bytes(encoded);
      writer.zeros(bytes - encoded.length);
    },
  };
}

export function big(bytes: number): WireLayout<bigint> {
  return {
    read: (reader) => reader.big(bytes),
    write: (writer, value) => writer.big(bytes, value),
  };
}

function uint(bytes: number): WireLayout<number> {
  return {
    read: (reader) => reader.uint(bytes),
    write: (writer, value) => writer.uint(bytes, value),
  };
}
