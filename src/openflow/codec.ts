import type { Kind, Tag } from './bodies/kind.js';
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
  VERSIONS,
  versionName,
} from './wire/numbers.js';
import { Reader } from './wire/reader.js';
import { Writer } from './wire/writer.js';

type KnownType = keyof typeof KINDS;

/** Hello and error mean the same in every version, so that any two peers can part politely. */
const LAST_UNIVERSAL_CODE = 1;

interface Candidate extends Tag {
  readonly type: KnownType;
  readonly body: Kind['body'];
}

/** By version, then by the header's type. */
const CANDIDATES: Candidate[][][] = [];
for (const [type, { tags, body }] of Object.entries(KINDS) as [KnownType, Kind][]) {
  tags.forEach((tag, version) => {
    if (!tag) return;
    const ofCode = ((CANDIDATES[version] ??= [])[tag.code] ??= []);
    // Nicira's come first: they refine `experimenter`.
    ofCode.splice(tag.nicira === undefined ? ofCode.length : 0, 0, { ...tag, type, body });
  });
}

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
    if (found) return { version, xid, type: found.type, ...readBody(bytes, found) } as Message;
  } catch (error) {
    if (error instanceof DecodeError)
      throw new DecodeError(`${found?.type ?? ''}: ${error.message}`);
    if (!(error instanceof UnmodelledError)) throw error;
  }
  return { version, xid, type: 'unknown', code, data: bytes.subarray(HEADER_BYTES) };
}

/** A message's type, from its first bytes alone. */
export function peekType(bytes: Buffer): Message['type'] {
  return findKind(bytes)?.type ?? 'unknown';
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
  const tag = kind.tags[tableFor(version, kind.tags[OF13]?.code)];
  if (!tag) throw new EncodeError(`OpenFlow ${versionName(version)} has no ${body.type} here`);
  const start = beginMessage(writer, tag.code, xid);
  if (tag.multipart !== undefined) {
    writer.uint(2, tag.multipart);
    writer.uint(2, 'flags' in body ? body.flags : 0);
  }
  const { niciraAt, bodyAt } = offsetsOf(tag, version);
  writer.zeros(start + niciraAt - writer.length);
  if (tag.nicira !== undefined) {
    writer.uint(4, NICIRA);
    writer.uint(4, tag.nicira);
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

function findKind(bytes: Buffer): Candidate | undefined {
  const { version, code } = peekHeader(bytes);
  const has = (at: number, size: number, value: number): boolean =>
    at + size <= bytes.length && bytes.readUIntBE(at, size) === value;
  return CANDIDATES[tableFor(version, code)]?.[code]?.find((tag) => {
    if (tag.multipart !== undefined && !has(HEADER_BYTES, 2, tag.multipart)) return false;
    if (tag.nicira === undefined) return true;
    const { niciraAt } = offsetsOf(tag, version);
    return has(niciraAt, 4, NICIRA) && has(niciraAt + 4, 4, tag.nicira);
  });
}

function readBody(bytes: Buffer, found: Candidate): object {
  const reader = new Reader(bytes, bytes.readUInt8(0));
  reader.skip(offsetsOf(found, reader.version).bodyAt);
  const body = found.body.read(reader);
  reader.expectEnd();
  return found.multipart === undefined ? body : { flags: bytes.readUInt16BE(10), ...body };
}

function offsetsOf(tag: Tag, version: number): { niciraAt: number; bodyAt: number } {
  const multipartBytes = version === OF10 ? 4 : 8;
  const niciraAt = HEADER_BYTES + (tag.multipart === undefined ? 0 : multipartBytes);
  if (tag.nicira === undefined) return { niciraAt, bodyAt: niciraAt };
  // The body of Nicira's multiparts starts at byte 24 in every version.
  return { niciraAt, bodyAt: tag.multipart === EXPERIMENTER ? 24 : 16 };
}

/** The version whose table of messages applies. */
function tableFor(version: number, code = Infinity): number {
  return code <= LAST_UNIVERSAL_CODE && !VERSIONS.includes(version) ? OF13 : version;
}
