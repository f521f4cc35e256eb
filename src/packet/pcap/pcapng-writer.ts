import {
  BLOCK,
  BYTE_ORDER_MAGIC,
  type CapturedFrame,
  LINK_TYPE_ETHERNET,
  OPTION,
  padded,
} from './records.js';

const VERSION_1_0 = 1;
const UNKNOWN_LENGTH = [0xffffffff, 0xffffffff];
const NO_SNAPSHOT_LIMIT = 0;
const MAX_OPTION = 0xffff;

/** A pcapng file with an interface for each port, and times in whole microseconds. */
export function writePcapng(frames: Iterable<CapturedFrame>): Buffer {
  const all = [...frames];
  // libpcap refuses a file that describes no interface.
  return new PcapngWriter([all[0]?.port]).encode(all);
}

/** Writes such a file piece by piece. */
export class PcapngWriter {
  readonly #interfaces = new Map<string | undefined, number>();
  readonly #blocks = [
    block(BLOCK.section, words(BYTE_ORDER_MAGIC, VERSION_1_0, ...UNKNOWN_LENGTH)),
  ];

  constructor(ports: readonly (string | undefined)[]) {
    for (const port of ports) this.#interfaceFor(port);
  }

  /** The file's next bytes. */
  encode(frames: Iterable<CapturedFrame>): Buffer {
    for (const { frame, timeUs, port, comment } of frames) {
      const time = Math.max(0, Math.round(timeUs));
      const [high, low] = [Math.floor(time / 2 ** 32), time % 2 ** 32];
      const head = words(this.#interfaceFor(port), high, low, frame.length, frame.length);
      this.#blocks.push(
        block(BLOCK.packet, head, aligned(frame), onlyOption(OPTION.comment, comment)),
      );
    }
    return Buffer.concat(this.#blocks.splice(0));
  }

  #interfaceFor(port: string | undefined): number {
    const known = this.#interfaces.get(port);
    if (known !== undefined) return known;
    const head = words(LINK_TYPE_ETHERNET, NO_SNAPSHOT_LIMIT);
    this.#blocks.push(block(BLOCK.interface, head, onlyOption(OPTION.name, port)));
    return this.#interfaces.set(port, this.#interfaces.size).size - 1;
  }
}

function block(type: number, ...parts: Buffer[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, 12);
  return Buffer.concat([words(type, length), ...parts, words(length)]);
}

function onlyOption(code: number, text: string | undefined): Buffer {
  if (!text) return Buffer.alloc(0);
  // `write` stops before a character that does not fit whole.
  const room = Buffer.alloc(Math.min(Buffer.byteLength(text), MAX_OPTION));
  const value = room.subarray(0, room.write(text));
  return Buffer.concat([words(code + value.length * 0x10000), aligned(value), words(OPTION.end)]);
}

function aligned(bytes: Buffer): Buffer {
  return Buffer.concat([bytes], padded(bytes.length));
}

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(values.length * 4);
  values.forEach((value, index) => bytes.writeUInt32LE(value, index * 4));
  return bytes;
}
