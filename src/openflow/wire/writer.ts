import { EncodeError } from './errors.js';

const LIMITS = [1, 2 ** 8, 2 ** 16, 2 ** 24, 2 ** 32, 2 ** 40, 2 ** 48];

/** A buffer that grows, and refuses numbers that do not fit their field. */
export class Writer {
  /** Setting it back discards what was written since. */
  length = 0;
  #buffer: Buffer;

  constructor(
    readonly version: number,
    capacity = 128,
  ) {
    this.#buffer = Buffer.allocUnsafe(capacity);
  }

  /** Up to 6 bytes. */
  uint(bytes: number, value: number): void {
    this.patch(this.#reserve(bytes), bytes, value);
  }

  big(bytes: number, value: bigint): void {
    if (bytes <= 6) {
      this.uint(bytes, Number(value));
      return;
    }
    if (BigInt.asUintN(8 * bytes, value) !== value) throw tooLarge(value, bytes);
    const at = this.#reserve(bytes);
    if (bytes === 8) this.#buffer.writeBigUInt64BE(value, at);
    else this.#buffer.write(value.toString(16).padStart(2 * bytes, '0'), at, 'hex');
  }

  bytes(bytes: Uint8Array): void {
    const at = this.#reserve(bytes.length);
    this.#buffer.set(bytes, at);
  }

  hex(hex: string): void {
    this.bytes(Buffer.from(hex, 'hex'));
  }

  zeros(count: number): void {
    for (let at = this.#reserve(count); at < this.length; at++) this.#buffer[at] = 0;
  }

  /** Pads what was written since `start` to a multiple of 8 bytes. */
  align(start: number): void {
    this.zeros(paddingOf(this.length - start));
  }

  /** Overwrites a number that was written earlier. */
  patch(at: number, bytes: number, value: number): void {
    if (!(value >= 0 && value < (LIMITS[bytes] ?? 0))) throw tooLarge(value, bytes);
    this.#buffer.writeUIntBE(value, at, bytes);
  }

  finish(): Buffer {
    return this.#buffer.subarray(0, this.length);
  }

  #reserve(count: number): number {
    const at = this.length;
    this.length += count;
    if (this.length > this.#buffer.length) {
      const grown = Buffer.allocUnsafe(2 * this.length);
      this.#buffer.copy(grown, 0, 0, at);
      this.#buffer = grown;
    }
    return at;
  }
}

/** The bytes that take a length to the next multiple of 8. */
export function paddingOf(length: number): number {
  return -length & 7;
}

function tooLarge(value: number | bigint, bytes: number): EncodeError {
  return new EncodeError(`${value} does not fit in a field of ${8 * bytes} bits`);
}
