import type { Reader } from './reader.js';
import type { Writer } from './writer.js';

/**
 * The model has one form for what the wire can spell in several ways: `load` or `set_field`, an
 * NXM or an OXM header, instructions in any order. The spelling is remembered beside the decoded
 * object, so that it encodes to the same bytes and still equals any other spelling of itself.
 * An edited copy is another object, and gets the usual spelling.
 */
const SPELLINGS = new WeakMap<object, { readonly version: number; readonly hex: string }>();

/** Remembers that `value` was spelled as what `source` has left. */
export function rememberSpelling<T extends object>(value: T, source: Reader): T {
  SPELLINGS.set(value, { version: source.version, hex: source.hex() });
  return value;
}

/** Returns whether there was a spelling to write. */
export function writeSpelling(writer: Writer, value: object): boolean {
  const spelling = SPELLINGS.get(value);
  if (spelling?.version !== writer.version) return false;
  writer.hex(spelling.hex);
  return true;
}
