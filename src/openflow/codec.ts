import type { Kind } from './bodies/kind.js';
import { peekHeader } from './framer.js';
import { type Body, KINDS, type Message } from './messages.js';
import { DecodeError, EncodeError, UnmodelledError } from './wire/errors.js';
import {
  EXPERIMENTER,
  HEADER_BYTES,
  MAX_MESSAGE_BYTES,
  NICIRA,
  OF10,
  OF13,
} from './wire/numbers.js';
import { Reader } from './wire/reader.js';
import { Writer } from './wire/writer.js';

type KnownType = keyof typeof KINDS;

/** Hello and error mean the same in every version, so that any two peers can part politely. */
const LAST_UNIVERSAL_CODE = 1;

/** By version, then by the header's type. Nicira's come first: they refine `experimenter`. */
const CANDIDATES = [0, 1].map((column) => {
  const table: [KnownType, Kind][][] = [];
  for (const entry of (Object.entries(KINDS) as [KnownType, Kind][]).reverse()) {
    const code = entry[1].codes[column];
    if (code !== undefined) (table[code] ??= []).push(entry);
  }
  return table;
});

/**
 * Decodes exactly one message. Its byte strings share the memory of `bytes`.
 *
 * @throws DecodeError if it is cut or corrupt.
 */
export function decodeMessage(bytes: Buffer): Message {
  const { version, code, length, xid } = peekHeader(bytes);
  if (length !== bytes.length) {
    throw new DecodeError(`the header says ${length} bytes, but the message has ${bytes.length}`);
  }
  const found = findKind(bytes);
  try {
    if (found) return { version, xid, type: found[0], ...readBody(bytes, found[1]) } as Message;
  } catch (error) {
    if (error instanceof DecodeError)
      throw new DecodeError(`${found?.[0] ?? ''}: ${error.message}`);
    if (!(error instanceof UnmodelledError)) throw error;
  }
  return { version, xid, type: 'unknown', code, data: bytes.subarray(HEADER_BYTES) };
}

/** A message's type, from its first bytes alone. */
export function peekType(bytes: Buffer): Message['type'] {
  return findKind(bytes)?.[0] ?? 'unknown';
}

/** @throws EncodeError if the message's version has no way to say it. */
export function encodeMessage(message: Message): Buffer {
  const writer = new Writer(message.version);
  writeMessage(writer, message.xid, message);
  return writer.finish();
}

export function writeMessage(writer: Writer, xid: number, body: Body): void {
  if (body.type === 'unknown') {
    const start = beginMessage(writer, body.code, xid);
    writer.bytes(body.data);
    endMessage(writer, start);
    return;
  }
  const { version } = writer;
  const kind: Kind = KINDS[body.type];
  const code = kind.codes[version === OF10 ? 0 : 1];
  if (code === undefined || !isSpoken(version, code)) {
    throw new EncodeError(`version ${version} of OpenFlow has no ${body.type} here`);
  }
  const start = beginMessage(writer, code, xid);
  if (kind.multipart !== undefined) {
    writer.uint(2, kind.multipart);
    writer.uint(2, 'flags' in body ? body.flags : 0);
  }
  const { niciraAt, bodyAt } = offsetsOf(kind, version);
  writer.zeros(start + niciraAt - writer.length);
  if (kind.nicira !== undefined) {
    writer.uint(4, NICIRA);
    writer.uint(4, kind.nicira);
  }
  writer.zeros(start + bodyAt - writer.length);
  kind.body.write(writer, body);
  endMessage(writer, start);
}

/** Writes a header, and returns its place for `endMessage`. */
export function beginMessage(writer: Writer, code: number, xid: number): number {
  writer.uint(1, writer.version);
  writer.uint(1, code);
  writer.zeros(2);
  writer.uint(4, xid);
  return writer.length - HEADER_BYTES;
}

export function endMessage(writer: Writer, start: number): void {
  const length = writer.length - start;
  if (length > MAX_MESSAGE_BYTES) throw new EncodeError(`${length} bytes do not fit in a message`);
  writer.patch(start + 2, 2, length);
}

function findKind(bytes: Buffer): [KnownType, Kind] | undefined {
  const { version, code } = peekHeader(bytes);
  if (!isSpoken(version, code)) return undefined;
  const has = (at: number, size: number, value: number): boolean =>
    at + size <= bytes.length && bytes.readUIntBE(at, size) === value;
  return CANDIDATES[version === OF10 ? 0 : 1]?.[code]?.find(([, kind]) => {
    if (kind.multipart !== undefined && !has(HEADER_BYTES, 2, kind.multipart)) return false;
    if (kind.nicira === undefined) return true;
    const { niciraAt } = offsetsOf(kind, version);
    return has(niciraAt, 4, NICIRA) && has(niciraAt + 4, 4, kind.nicira);
  });
}

function readBody(bytes: Buffer, kind: Kind): object {
  const reader = new Reader(bytes, bytes.readUInt8(0));
  reader.skip(offsetsOf(kind, reader.version).bodyAt);
  const body = kind.body.read(reader);
  reader.expectEnd();
  return kind.multipart === undefined ? body : { flags: bytes.readUInt16BE(10), ...body };
}

function offsetsOf(kind: Kind, version: number): { niciraAt: number; bodyAt: number } {
  const multipartBytes = version === OF10 ? 4 : 8;
  const niciraAt = HEADER_BYTES + (kind.multipart === undefined ? 0 : multipartBytes);
  if (kind.nicira === undefined) return { niciraAt, bodyAt: niciraAt };
  // The body of Nicira's multiparts starts at byte 24 in both versions.
  return { niciraAt, bodyAt: kind.multipart === EXPERIMENTER ? 24 : 16 };
}

function isSpoken(version: number, code: number): boolean {
  return version === OF10 || version === OF13 || code <= LAST_UNIVERSAL_CODE;
}
