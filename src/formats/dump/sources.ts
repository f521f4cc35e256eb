import { stat } from 'node:fs/promises';
import { InputError, type Place } from '../../network/errors.js';
import { readLines } from '../text-file.js';
import { EntryScanner, type EntrySink } from './entries.js';

/** Flow text: a whole file, or text that starts at a place inside another file. */
export type DumpSource =
  | { readonly path: string; readonly namedAt?: Place }
  | { readonly text: string; readonly place: Place };

export function fileOf(source: DumpSource): string {
  return 'path' in source ? source.path : source.place.file;
}

/** Hands each rule, group and meter of a source to the sink. A file is streamed. */
export async function scanSource(source: DumpSource, sink: EntrySink): Promise<void> {
  const inFile = 'path' in source;
  if (inFile) await requireFile(source.path, source.namedAt);
  const scanner = new EntryScanner(inFile ? { file: source.path } : source.place, sink);
  for await (const lines of inFile ? readLines(source.path) : [source.text.split('\n')]) {
    for (const line of lines) scanner.scan(line);
  }
  scanner.finish();
}

/** A pipe or a device could keep the reader waiting for ever, and cannot be read twice. */
async function requireFile(path: string, namedAt?: Place): Promise<void> {
  const status = await stat(path).catch(() => undefined);
  if (status?.isFile()) return;
  const cause = status ? 'is not a regular file' : 'cannot be found';
  throw new InputError(`${path} ${cause}. A path here is relative to this file.`, namedAt);
}
