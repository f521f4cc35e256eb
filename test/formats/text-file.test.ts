import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { decodeText, readLines, readTextFile } from '../../src/formats/text-file.js';

let dir: string;
beforeAll(async () => void (dir = await mkdtemp(join(tmpdir(), 'wedgetail-text-'))));
afterAll(() => rm(dir, { recursive: true }));

async function streamed(bytes: Buffer) {
  await writeFile(join(dir, 'f'), bytes);
  const batches: string[][] = [];
  for await (const lines of readLines(join(dir, 'f'))) batches.push(lines);
  return batches.flat().join('\n');
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

test.each<[string, (text: string) => Buffer]>([
  ['UTF-8 with a mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['CR', (text) => Buffer.from(text.replaceAll('\n', '\r'))],
  ['UTF-16LE', (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`)],
  ['UTF-16BE', (text) => utf16(`\ufeff${text}`).swap16()],
  ['UTF-16 with no mark', utf16],
])('%s gives the clean text, whole or across chunks', async (_, encode) => {
  const text = 'abé\n'.repeat(150_000);
  expect(decodeText(encode(text), 'f') === text).toBe(true);
  expect((await streamed(encode(text))) === text).toBe(true);
});

test('a legacy code page passes where it is declared, or only in a comment', () => {
  const xml = '<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>';
  expect(decodeText(Buffer.from(xml, 'latin1'), 'f')).toBe(xml);
  expect(decodeText(Buffer.from('a # é', 'latin1'), 'f')).toMatch(/^a #/);
});

test.each([
  ['GBK', 'd6d0', '中'],
  ['cp932', '9286', '中'],
  ['cp949', 'c7d1', '한'],
])('XML may declare %s', (encoding, hex, character) => {
  const head = `<?xml version="1.0" encoding="${encoding}"?>`;
  const bytes = Buffer.concat([Buffer.from(head), Buffer.from(hex, 'hex')]);
  expect(decodeText(bytes, 'f')).toBe(head + character);
});

test.each([
  ['f:2: this line is neither UTF-8', Buffer.from('a\né\n', 'latin1')],
  ['f:1: this is binary', Buffer.from('abcd\0')],
  ['gzip archive', gzipSync('a')],
])('%s', async (reason, bytes) => {
  expect(() => decodeText(bytes, 'f')).toThrow(reason);
  await expect(streamed(bytes)).rejects.toThrow(reason);
});

test('an endless line and a missing file are named', async () => {
  await expect(streamed(Buffer.alloc(2 ** 21, 'a'))).rejects.toThrow('limit of 1 MiB');
  await expect(readTextFile(join(dir, 'gone'))).rejects.toThrow('no such file');
});
