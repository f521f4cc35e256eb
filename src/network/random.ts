import { type Cipher, createCipheriv, createHash, randomInt } from 'node:crypto';
import { present } from './errors.js';
import { ones } from './fields.js';

/** A draw that does not fit in what is left of a block starts the next one. */
const BLOCK_BYTES = 4096;
/** A call of the cipher costs more than a block does, so a busy stream is made ahead, up to this. */
const ZEROS = Buffer.alloc(16 * BLOCK_BYTES);

/** A seed that a switch cannot guess, and a person can still copy. */
export function freshSeed(): number {
  return randomInt(2 ** 48 - 1);
}

/** Repeatable randomness. It is a key stream, so seeing some probes tells nothing of the next. */
export class Random {
  readonly #stream: Cipher;
  #made: Buffer = Buffer.alloc(0);
  #used = 0;
  #blockEnd = 0;

  constructor(private readonly seed: number | string) {
    const key = createHash('sha256').update(String(seed)).digest();
    this.#stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  }

  /** An independent stream, the same whatever has been drawn from this one. */
  fork(purpose: string): Random {
    return new Random(`${this.seed}/${purpose}`);
  }

  bytes(count: number): Buffer {
    const start = this.#take(count);
    return this.#made.subarray(start, start + count);
  }

  /** From 0 up to, but not including, 1. */
  fraction(): number {
    return this.#number(6) / 2 ** 48;
  }

  /** A whole number from 0 up to, but not including, `limit`. */
  below(limit: number): number {
    return Math.floor(this.fraction() * limit);
  }

  bits(count: number): bigint {
    if (count > 0 && count <= 48) return BigInt(this.#number(Math.ceil(count / 8)) % 2 ** count);
    return BigInt(`0x0${this.bytes(Math.ceil(count / 8)).toString('hex')}`) & ones(count);
  }

  pick<T>(items: readonly T[]): T {
    return present(items[this.below(items.length)], 'an item to pick');
  }

  shuffled<T>(items: Iterable<T>): T[] {
    return Array.from(items, (item) => ({ item, rank: this.fraction() }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ item }) => item);
  }

  /** A whole number of at most 6 bytes. */
  #number(length: number): number {
    const start = this.#take(length);
    return this.#made.readUIntBE(start, length);
  }

  /** Uses up `count` bytes, and says where they start in `#made`, which it may replace. */
  #take(count: number): number {
    if (this.#used + count > this.#blockEnd) this.#startBlock(Math.max(count, BLOCK_BYTES));
    this.#used += count;
    return this.#used - count;
  }

  #startBlock(length: number): void {
    this.#used = this.#blockEnd;
    if (this.#used + length > this.#made.length) {
      const rest = this.#made.subarray(this.#used);
      const ahead = ZEROS.subarray(0, 2 * this.#made.length);
      const fresh = this.#stream.update(length > ahead.length ? Buffer.alloc(length) : ahead);
      this.#made = rest.length > 0 ? Buffer.concat([rest, fresh]) : fresh;
      this.#used = 0;
    }
    this.#blockEnd = this.#used + length;
  }
}
