import type { Term } from '../../network/match.js';
import { ALL, type Assignment, type Bdd, NONE, type PacketSet } from './bdd.js';

/** The injected packets in which a bit is 1, or `UNKNOWN`. */
export type Bit = PacketSet;

/** A bit that the analysis cannot know, such as one of an address that NAT chose. */
export const UNKNOWN: Bit = -1;

/**
 * Beyond this many bits, two different variable words count as unequal. The set in which two
 * addresses happen to be equal is a vanishing share of the packets, and has no small diagram.
 */
const MAX_COMPARED_VARIABLES = 12;

/** A field's value as a function of the injected packet. Equal words are one object. */
export interface Word {
  readonly id: number;
  /** Least significant first, without the zeros at the top. */
  readonly bits: readonly Bit[];
  /** Its value, if that is the same for every packet. */
  readonly constant: bigint | undefined;
  readonly unknownMask: bigint;
  readonly tests: Map<Term, PacketSet>;
}

/** Makes words, and computes with them. */
export class Words {
  readonly #byBits = new Map<string, Word>();
  readonly #byValue = new Map<bigint, Word>();
  readonly #masked = new Map<string, Word>();
  readonly zero = this.of([]);

  constructor(private readonly bdd: Bdd) {}

  of(allBits: readonly Bit[]): Word {
    const bits = allBits.slice(0, allBits.findLastIndex((bit) => bit !== NONE) + 1);
    const key = bits.join();
    let word = this.#byBits.get(key);
    if (!word) {
      const isConstant = bits.every((bit) => bit === NONE || bit === ALL);
      word = {
        id: this.#byBits.size,
        bits,
        constant: isConstant ? maskOf(bits, (bit) => bit === ALL) : undefined,
        unknownMask: bits.includes(UNKNOWN) ? maskOf(bits, (bit) => bit === UNKNOWN) : 0n,
        tests: new Map(),
      };
      this.#byBits.set(key, word);
    }
    return word;
  }

  constant(value: bigint): Word {
    let word = this.#byValue.get(value);
    if (!word) this.#byValue.set(value, (word = this.of(bitsOf(value))));
    return word;
  }

  /** The word with the bits under the term's mask replaced by the term's. */
  overwrite(word: Word, { value, mask }: Pick<Term, 'value' | 'mask'>): Word {
    if (word.constant !== undefined) return this.constant((word.constant & ~mask) | value);
    const [values, masks] = [bitsOf(value), bitsOf(mask)];
    const length = Math.max(word.bits.length, masks.length);
    return this.of(Array.from({ length }, (_, n) => (masks[n] ? values : word.bits)[n] ?? NONE));
  }

  /** The word with `filler` in the bits outside the mask, up to `length`. */
  masked(word: Word, mask: bigint, filler: Bit, length = word.bits.length): Word {
    const { constant } = word;
    if (filler === NONE && constant !== undefined) {
      return (constant & mask) === constant ? word : this.constant(constant & mask);
    }
    const key = `${word.id} ${filler} ${mask.toString(32)} ${length}`;
    let result = this.#masked.get(key);
    if (!result) {
      const kept = bitsOf(BigInt.asUintN(length, mask));
      result = this.of(
        Array.from({ length }, (_, n) => (kept[n] ? (word.bits[n] ?? NONE) : filler)),
      );
      this.#masked.set(key, result);
    }
    return result;
  }

  /** The packets for which two words are known to be equal. */
  equal(a: Word, b: Word): PacketSet {
    if (a === b) return ALL;
    if (a.constant !== undefined && b.constant !== undefined) return NONE;
    const length = Math.max(a.bits.length, b.bits.length);
    const unequal = Array.from(
      { length },
      (_, n) => [a.bits[n] ?? NONE, b.bits[n] ?? NONE] as const,
    ).filter(([x, y]) => x !== y);
    if (unequal.flat().includes(UNKNOWN)) return NONE;
    if (unequal.filter(([x, y]) => x > ALL && y > ALL).length > MAX_COMPARED_VARIABLES) return NONE;
    return unequal.reduce((set, [x, y]) => this.bdd.without(set, this.bdd.xor(x, y)), ALL);
  }

  /** The packets for which the word meets the term. An unknown bit meets anything. */
  test(word: Word, term: Term): PacketSet {
    if (word.constant !== undefined) return (word.constant & term.mask) === term.value ? ALL : NONE;
    let set = word.tests.get(term);
    if (set !== undefined) return set;
    set = ALL;
    const values = bitsOf(term.value);
    for (const [n, masked] of bitsOf(term.mask).entries()) {
      const bit = word.bits[n] ?? NONE;
      if (!masked || bit === UNKNOWN) continue;
      set = values[n] ? this.bdd.and(set, bit) : this.bdd.without(set, bit);
    }
    word.tests.set(term, set);
    return set;
  }

  /** The packets for which a word without unknown bits is 2 to the given power, or more. */
  atLeastPower(word: Word, power: number): PacketSet {
    return this.bdd.union(word.bits.slice(power));
  }

  /** For a word without unknown bits, where it is not 0. */
  decrement(word: Word): Word {
    let borrow = ALL;
    const bits = word.bits.map((bit) => {
      const difference = this.bdd.xor(bit, borrow);
      borrow = this.bdd.without(borrow, bit);
      return difference;
    });
    return this.of(bits);
  }

  /** Its value for one packet, with 0 for unknown bits. */
  evaluate(word: Word, values: Assignment): bigint {
    return word.constant ?? maskOf(word.bits, (bit) => this.bdd.has(bit, values));
  }
}

export function unknownBits(count: number): Bit[] {
  return new Array<Bit>(count).fill(UNKNOWN);
}

function bitsOf(value: bigint): Bit[] {
  return Array.from(value.toString(2), (digit) => (digit === '1' ? ALL : NONE)).reverse();
}

function maskOf(bits: readonly Bit[], isSet: (bit: Bit) => boolean): bigint {
  return BigInt(bits.reduceRight<string>((text, bit) => text + (isSet(bit) ? '1' : '0'), '0b0'));
}
