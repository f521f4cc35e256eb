import { createReadStream } from 'node:fs';
import { InputError, messageOf } from '../network/errors.js';

/** For files that are read whole. Flow files are streamed, and have no limit but on a line. */
const MAX_FILE_BYTES = 256 * 2 ** 20;
export const MAX_LINE_LENGTH = 2 ** 20;

const CHUNK_BYTES = 2 ** 18;

const ARCHIVES = new Map([
  ['1f8b08', 'gzip'],
  ['504b03', 'zip'],
  ['fd377a', 'xz'],
  ['28b52f', 'zstd'],
]);

/** Windows' names for encodings that `TextDecoder` knows by others. */
const CODE_PAGES = new Map<string | undefined, string>([
  ['cp932', 'shift_jis'],
  ['cp936', 'gbk'],
  ['cp949', 'euc-kr'],
  ['cp950', 'big5'],
]);

const FILE_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file. Check the path.',
  ENOTDIR: 'there is no such file. Check the path.',
  EISDIR: 'this is a folder. Name a file in it.',
  EACCES: 'permission to read it is denied.',
};

/** A file's text with `\n` line ends and no byte-order mark, however it was saved. */
export async function readTextFile(path: string): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of readChunks(path)) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_FILE_BYTES) throw tooLarge(path);
  }
  return decodeText(Buffer.concat(chunks), path);
}

/** `readTextFile` for bytes that came another way; `file` names them in errors. */
export function decodeText(bytes: Uint8Array, file: string): string {
  if (bytes.length > MAX_FILE_BYTES) throw tooLarge(file);
  return tidy(decoderFor(bytes, file).decode(bytes), file, 1);
}

/** A file's lines in batches, as `text.split('\n')` would give them, in bounded memory. */
export async function* readLines(file: string): AsyncGenerator<string[]> {
  let decoder: ReturnType<typeof decoderFor> | undefined;
  let rest = '';
  let line = 1;
  for await (const chunk of readChunks(file)) {
    decoder ??= decoderFor(chunk, file);
    const text = rest + decoder.decode(chunk, { stream: true });
    // A final CR may be the first half of a CRLF.
    const end = text.lastIndexOf('\n') + 1 || text.slice(0, -2).lastIndexOf('\r') + 1;
    const lines = tidy(text.slice(0, end), file, line).split('\n');
    lines.pop();
    rest = text.slice(end);
    line += lines.length;
    yield lines;
    if (rest.length > MAX_LINE_LENGTH) {
      throw new InputError('this line is longer than the limit of 1 MiB.', { file, line });
    }
  }
  yield tidy(rest + (decoder?.decode() ?? ''), file, line).split('\n');
}

async function* readChunks(file: string): AsyncGenerator<Buffer> {
  try {
    yield* createReadStream(file, { highWaterMark: CHUNK_BYTES }) as AsyncIterable<Buffer>;
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    throw new InputError(FILE_ERRORS[code] ?? `it cannot be read: ${messageOf(error)}`, { file });
  }
}

function tooLarge(file: string): InputError {
  return new InputError('the file is larger than the limit of 256 MiB.', { file });
}

function decoderFor(bytes: Uint8Array, file: string): InstanceType<typeof TextDecoder> {
  const start = Buffer.from(bytes.subarray(0, 200));
  const magic = start.toString('hex', 0, 4);
  const archive = ARCHIVES.get(magic.slice(0, 6));
  if (archive) throw new InputError(`this is a ${archive} archive. Unpack it first.`, { file });
  if (magic === 'fffe0000' || magic === '0000feff') {
    throw new InputError('the file is in UTF-32. Save it as UTF-8.', { file });
  }
  if (/^fffe|^(?!00)..00(?!00)..00/.test(magic)) return new TextDecoder('utf-16le');
  if (/^feff|^00(?!00)..00(?!00)/.test(magic)) return new TextDecoder('utf-16be');
  const declared = /^<\?xml[^>]*encoding=["'](?!utf)([\w-]+)/i.exec(start.toString());
  try {
    return new TextDecoder(CODE_PAGES.get(declared?.[1]?.toLowerCase()) ?? declared?.[1]);
  } catch {
    throw new InputError('its declared encoding is unknown. Save it as UTF-8.', { file, line: 1 });
  }
}

function tidy(raw: string, file: string, firstLine: number): string {
  // Text that passes through two tools in text mode gains a second CR; DOS ends a file with ^Z.
  const text = (raw.endsWith('\x1a') ? raw.slice(0, -1) : raw).replace(/\r\r\n|\r\n?/g, '\n');
  if (!text.includes('\0') && !text.includes('\ufffd')) return text;
  for (const [index, content] of text.split('\n').entries()) {
    const place = { file, line: firstLine + index };
    if (content.includes('\0')) throw new InputError('this is binary data, not text.', place);
    // In a comment, a character of an unknown code page changes nothing.
    if (content.includes('\ufffd') && !/^(?:[^"'\ufffd]*\s)?#/.test(content)) {
      throw new InputError('this line is neither UTF-8 nor UTF-16. Save the file as UTF-8.', place);
    }
  }
  return text;
}
