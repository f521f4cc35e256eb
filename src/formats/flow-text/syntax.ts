import { InputError } from '../../network/errors.js';
import { quoted, suggestion } from '../suggestion.js';

/** Open vSwitch's own limit. */
const MAX_NESTING = 100;

/** `key`, `key=value`, `key:value` or `key(value)`. */
export interface Pair {
  readonly key: string;
  readonly value: string;
  /** The whole pair, as written. */
  readonly text: string;
}

/** Splits at the commas and spaces that lie outside parentheses and quotes. */
export function splitPairs(text: string): Pair[] {
  return splitWords(text).map((word) => {
    const at = word.startsWith('"') ? -1 : word.search(/[:=(]/);
    if (at < 0) return { key: word, value: '', text: word };
    const enclosed = word[at] === '(' && word.endsWith(')');
    const value = word.slice(at + 1, enclosed ? -1 : undefined);
    return { key: word.slice(0, at), value, text: word };
  });
}

export function splitWords(text: string): string[] {
  const words: string[] = [];
  let start = 0;
  let depth = 0;
  for (const { 0: mark, index } of text.matchAll(/"(?:[^"\\]|\\.)*"|["(),\s]/g)) {
    if (mark === '"') fail(`a quote is not closed in ${quoted(text.slice(start))}.`);
    else if (mark === '(') {
      if (++depth > MAX_NESTING) fail(`parentheses nest deeper than the limit of ${MAX_NESTING}.`);
    } else if (mark === ')') {
      if (--depth < 0) fail(`there is a ")" too many in ${quoted(text.slice(start))}.`);
    } else if (mark.length === 1 && depth === 0) {
      if (index > start) words.push(text.slice(start, index));
      start = index + 1;
    }
  }
  if (depth > 0) fail(`a ")" is missing in ${quoted(text.slice(start))}.`);
  if (start < text.length) words.push(text.slice(start));
  return words;
}

/** The arguments of `action(...)` by name. One without a value maps to the empty string. */
export function namedArguments<Key extends string>(
  text: string,
  action: string,
  keys: readonly Key[],
): Partial<Record<Key, string>> {
  const found: Partial<Record<Key, string>> = {};
  for (const { key, value } of splitPairs(text)) {
    found[oneOf(key, keys, `an argument of ${action}`)] = value;
  }
  return found;
}

export function oneOf<Word extends string>(
  text: string,
  words: readonly Word[],
  what: string,
): Word {
  const word = words.find((each) => each === text.toLowerCase());
  if (word !== undefined) return word;
  const hint = suggestion(text, words) || ` Use one of: ${words.join(', ')}.`;
  return fail(`${quoted(text)} is not ${what}.${hint}`);
}

/** Decimal, `0x` hexadecimal or, as in `ovs-ofctl`, octal after a leading zero. */
export function parseBigInteger(text: string, bits: number, what: string): bigint {
  if (text.length > 400 || !/^(?:0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.test(text)) {
    fail(text ? `${what} must be a number, not ${quoted(text)}.` : `${what} needs a value.`);
  }
  const value = BigInt(/^0\d/.test(text) ? `0o${text}` : text);
  if (value >> BigInt(bits) !== 0n) {
    const most = bits <= 32 ? `the most is ${2 ** bits - 1}` : `it has ${bits} bits`;
    fail(`${quoted(text)} is too large for ${what}: ${most}.`);
  }
  return value;
}

export function parseInteger(text: string, bits: number, what: string): number {
  return Number(parseBigInteger(text, bits, what));
}

/** Zero prints without its prefix, as in `ovs-ofctl`. */
export function hex(value: bigint | number): string {
  return value ? `0x${value.toString(16)}` : '0';
}

/** Bytes as `note` and `userdata` give them: pairs of hex digits, with or without dots. */
export function parseBytes(text: string, what: string): string {
  const digits = text.replace(/[.\s]/g, '').toLowerCase();
  if (digits.length % 2 === 0 && /^[\da-f]*$/.test(digits)) return digits;
  return fail(`${what} must be pairs of hex digits, not ${quoted(text)}.`);
}

export function formatBytes(bytes: string): string {
  return bytes.replace(/..(?!$)/g, '$&.');
}

/** Joins the parts that are there with commas. */
export function commas(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join();
}

/** A field or an action that may well exist in another build of a switch. */
export class UnknownWordError extends InputError {
  constructor(
    reason: string,
    /** It has no value, or is close to a known word: in text that a person wrote, it is a slip. */
    readonly mayBeSlip: boolean,
  ) {
    super(reason);
  }
}

export function fail(reason: string): never {
  throw new InputError(reason);
}
