import { closeSync, openSync, readFileSync, writeSync } from 'node:fs';
import { deserialize, serialize } from 'node:v8';
import { crc32 } from 'node:zlib';

const HEAD_BYTES = 8;

/**
 * A file of records that only grows. Each has its length and CRC-32 before it, so that a crash
 * can cost only the last. Writing is synchronous: when `append` returns, the kernel has it.
 */
export class RecordFile {
  size = 0;
  readonly #descriptor: number;

  constructor(readonly path: string) {
    this.#descriptor = openSync(path, 'w', 0o600);
  }

  append(record: unknown): void {
    const body = serialize(record);
    const bytes = Buffer.concat([Buffer.alloc(HEAD_BYTES), body]);
    bytes.writeUInt32BE(body.length, 0);
    bytes.writeUInt32BE(crc32(body), 4);
    // After a failure, the next record overwrites what was written of this one.
    for (let done = 0; done < bytes.length;) {
      done += writeSync(this.#descriptor, bytes, done, bytes.length - done, this.size + done);
    }
    this.size += bytes.length;
  }

  close(): void {
    closeSync(this.#descriptor);
  }
}

/** The whole records of a file, and the number of bytes after them that make none. */
export function readRecords(path: string): { records: unknown[]; lostBytes: number } {
  const bytes = readFileSync(path);
  const records: unknown[] = [];
  let at = 0;
  while (at + HEAD_BYTES < bytes.length) {
    const end = at + HEAD_BYTES + bytes.readUInt32BE(at);
    const body = bytes.subarray(at + HEAD_BYTES, end);
    if (body.length === 0 || end > bytes.length || crc32(body) !== bytes.readUInt32BE(at + 4))
      break;
    records.push(deserialize(body));
    at = end;
  }
  return { records, lostBytes: bytes.length - at };
}
