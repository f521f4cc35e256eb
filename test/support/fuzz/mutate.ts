import type { Random } from '../../../src/network/random.js';

const MAX_BYTES = 2 ** 16;
const NUMBERS = [
  '0',
  '-1',
  '255',
  '256',
  '4095',
  '65535',
  '65536',
  '4294967296',
  '1e999',
  '0x',
  '18446744073709551616',
  '08',
];
const MARKS = [
  ...'\n,=:/()[]{}"\'#\\ \t<>|&*-'.split(''),
  '->',
  '..',
  'null',
  '[]',
  '{}',
  '""',
  '\u202e',
  '__proto__',
  'constructor',
];
const WORDS = [0, 1, 4, 7, 8, 0x7f, 0x80, 0xff, 0x7fff, 0xfff8, 0xffff];

type Change = (input: Buffer, random: Random, other: Buffer) => Buffer;

const pick = <T>(items: readonly T[], random: Random) => items[random.below(items.length)];
const spanOf = ({ length }: Buffer, random: Random) => {
  const start = random.below(length + 1);
  return [start, Math.min(length, start + random.below(2 ** (1 + random.below(7))))] as const;
};
const replacing =
  (make: (old: Buffer, random: Random, other: Buffer) => Buffer): Change =>
  (input, random, other) => {
    const [start, end] = spanOf(input, random);
    return Buffer.concat([
      input.subarray(0, start),
      make(input.subarray(start, end), random, other),
      input.subarray(end),
    ]);
  };

const ANY: Change[] = [
  replacing(() => Buffer.alloc(0)),
  replacing((old, random) =>
    Buffer.concat(Array<Buffer>(pick([2, 2, 2, 3, 3, 70, 2000], random)).fill(old)),
  ),
  replacing((_, random, other) => other.subarray(...spanOf(other, random))),
  (input, random) => input.subarray(0, random.below(input.length + 1)),
];

/** Replaces one of the pieces that a pattern finds, which keeps most of a text well formed. */
const swapping =
  (pattern: RegExp, make: (old: string, random: Random, other: string[]) => string): Change =>
  (input, random, other) => {
    const text = input.toString();
    const found = [...text.matchAll(pattern)];
    if (found.length === 0) return input;
    const { 0: old, index } = pick(found, random);
    const made = make(old, random, other.toString().match(pattern) ?? ['']);
    return Buffer.from(text.slice(0, index) + made + text.slice(index + old.length));
  };
const borrowed = (_: string, random: Random, other: string[]) => pick(other, random);

export const TEXT_CHANGES: Change[] = [
  ...ANY,
  swapping(/\d+/g, (_, random) => pick(NUMBERS, random)),
  swapping(/\d+/g, (_, random) => String(random.below(12))),
  swapping(/[\w-]+/g, borrowed),
  swapping(/[^\s,]+/g, borrowed),
  swapping(/.*\n/g, (old, random, other) =>
    pick(['', old + old, old + pick(other, random)], random),
  ),
  swapping(/"[^"\n]*"|\{[^{}]*\}|\[[^[\]]*\]/g, (old, random, other) =>
    pick([borrowed(old, random, other), 'null', '[]', '{}', '""', '7'], random),
  ),
  swapping(/\W/g, (old, random) => pick(['', old], random) + pick(MARKS, random)),
];

export const BINARY_CHANGES: Change[] = [
  ...ANY,
  replacing((old, random) => random.bytes(old.length)),
  ...[1, 1, 2, 2, 2, 4].map((size): Change => (input, random) => {
    if (input.length < size) return input;
    const copy = Buffer.from(input);
    const at = random.below(Math.floor(input.length / size)) * size;
    const value = pick(
      [pick(WORDS, random), random.below(64), copy.readUIntBE(at, size) + 1, 2 ** 32 - 1],
      random,
    );
    copy[random.below(4) ? 'writeUIntBE' : 'writeUIntLE'](value % 256 ** size, at, size);
    return copy;
  }),
];

/** One of the seeds after a few changes, some of which take pieces from the others. */
export function mutant(seeds: readonly Buffer[], changes: readonly Change[], random: Random) {
  let input = pick(seeds, random);
  for (let left = pick([1, 1, 1, 2, 2, 3, 6], random); left > 0; left--) {
    const other = random.below(2) ? input : pick(seeds, random);
    input = pick(changes, random)(input, random, other).subarray(0, MAX_BYTES);
  }
  return input;
}
