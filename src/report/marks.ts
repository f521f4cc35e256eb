import { deflateRawSync, inflateRawSync } from 'node:zlib';

/** More than any network has rules, and a bound on what a damaged report can unpack to. */
const MAX_MARKS = 2 ** 28;

/** A byte for each rule, link or path, as a shard's report carries them. */
export function packMarks(marks: Uint8Array): string {
  return deflateRawSync(marks).toString('base64');
}

export function unpackMarks(text: string): Uint8Array {
  return inflateRawSync(Buffer.from(text, 'base64'), { maxOutputLength: MAX_MARKS });
}
