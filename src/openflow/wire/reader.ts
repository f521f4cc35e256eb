import { DecodeError } from './errors.js';

/** A cursor that cannot leave its part of a message. */
export class Reader {
  constructor(
    private readonly buffer: Buffer,
    readonly version: number,
    public position = 0,
    private readonly end = buffer.length,
    /** How many parts enclose this one. */
    readonly depth = 0,
  ) {}

  get left(): number {
    return this.end - this.position;
  }

  /** Up to 6 bytes. */
  uint(bytes: number): number {
    return this.buffer.readUIntBE(this.skip(bytes), bytes);
  }

  big(bytes: number): bigint {
    if (bytes === 8) return this.buffer.readBigUInt64BE(this.skip(8));
    return bytes > 0 && bytes <= 6 ? BigInt(this.uint(bytes)) : BigInt(`0x0${this.hex(bytes)}`);
  }

  /** Shares the message's memory. */
  bytes(count = this.left): Buffer {
    return this.buffer.subarray(this.skip(count), this.position);
  }

  hex(count = this.left): string {
    return this.buffer.toString('hex', this.skip(count), this.position);
  }

  /** A cursor over the next `count` bytes, which this one passes over. */
  part(count: number): Reader {
    return new Reader(this.buffer, this.version, this.skip(count), this.position, this.depth + 1);
  }

  /** A second cursor, for looking ahead. */
  fork(): Reader {
    return new Reader(this.buffer, this.version, this.position, this.end, this.depth);
  }

  /** The 16 bits that lie `offset` bytes ahead. */
  peek16(offset: number): number {
    this.#need(offset + 2);
    return this.buffer.readUInt16BE(this.position + offset);
  }

  /** Returns the position before the step. */
  skip(count: number): number {
    this.#need(count);
    this.position += count;
    return this.position - count;
  }

  expectEnd(): void {
    if (this.left > 0) throw this.error(`${this.left} bytes are left over`);
  }

  error(reason: string): DecodeError {
    return new DecodeError(`${reason} at byte ${this.position}`);
  }

  #need(count: number): void {
    if (count < 0) throw this.error('a length is smaller than its own header');
    if (count > this.left) throw this.error(`${count} bytes are needed but ${this.left} are left`);
  }
}
