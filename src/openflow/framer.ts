import { DecodeError } from './wire/errors.js';
import { HEADER_BYTES } from './wire/numbers.js';

interface Header {
  readonly version: number;
  /** The type's number, whose meaning depends on the version. */
  readonly code: number;
  readonly length: number;
  readonly xid: number;
}

/** Cuts a stream of any version into messages, without decoding them. It holds 64 kB at most. */
export class Framer {
  #held: Buffer[] = [];
  #heldBytes = 0;
  #neededBytes = HEADER_BYTES;

  /**
   * Passes on each message that this chunk completes. It shares the chunk's memory.
   *
   * @throws DecodeError at an impossible length, after which the stream has no meaning.
   */
  push(chunk: Buffer, onMessage: (bytes: Buffer) => void): void {
    this.#held.push(chunk);
    this.#heldBytes += chunk.length;
    if (this.#heldBytes < this.#neededBytes) return;
    const bytes = this.#held.length === 1 ? chunk : Buffer.concat(this.#held);
    let at = 0;
    for (;;) {
      const left = bytes.length - at;
      const length = left < HEADER_BYTES ? HEADER_BYTES : bytes.readUInt16BE(at + 2);
      if (length < HEADER_BYTES) throw new DecodeError(`a message has the length ${length}`);
      if (left < length) {
        this.#held = left > 0 ? [bytes.subarray(at)] : [];
        this.#heldBytes = left;
        this.#neededBytes = length;
        return;
      }
      onMessage(bytes.subarray(at, at + length));
      at += length;
    }
  }
}

export function peekHeader(bytes: Buffer): Header {
  if (bytes.length < HEADER_BYTES) {
    throw new DecodeError(`${bytes.length} bytes are too few for a message's header`);
  }
  return {
    version: bytes.readUInt8(0),
    code: bytes.readUInt8(1),
    length: bytes.readUInt16BE(2),
    xid: bytes.readUInt32BE(4),
  };
}
