import { ETH_TYPE } from '../../src/network/fields.js';
import type { Random } from '../../src/network/random.js';
import { onesSum } from '../../src/packet/checksum.js';
import { dissect } from '../../src/packet/parse.js';

/** The frame made unusual or damaged, in a way that `buildFrame` never would. */
export function oddFrame(random: Random, frame: Buffer): Buffer {
  const { headers, body } = dissect(frame);
  const insert = (at: number, bytes: readonly number[]) =>
    Buffer.concat([frame.subarray(0, at), Buffer.from(bytes), frame.subarray(at)]);

  const withTag = () =>
    insert(12, [
      ...random.pick([
        [0x81, 0],
        [0x88, 0xa8],
      ]),
      random.pick([0, 0x10, 0x60]),
      5,
    ]);
  const padded = () => Buffer.concat([frame, random.bytes(1 + random.below(9))]);
  const cut = () =>
    Buffer.concat([
      frame.subarray(0, body + 4 + random.below(frame.length - body - 10)),
      frame.subarray(-6),
    ]);
  const flipped = () => {
    const copy = Buffer.from(frame);
    copy[body + random.below(Math.min(64, frame.length - body))] ^= 1 << random.below(8);
    return copy;
  };
  const withOptions = () => {
    if (headers.arp_op !== undefined) {
      const copy = Buffer.from(frame);
      copy.writeUInt16BE(random.pick([0, 0x100, 0x101]), body + 6);
      return copy;
    }
    if (headers.eth_type === ETH_TYPE.ipv4) {
      const copy = insert(body + 20, [1, 1, 1, 0]);
      copy.writeUInt8(0x46, body);
      copy.writeUInt16BE(copy.length - body, body + 2);
      copy.writeUInt16BE(0, body + 10);
      copy.writeUInt16BE(onesSum(copy, body, body + 24) ^ 0xffff, body + 10);
      return copy;
    }
    if (headers.eth_type !== ETH_TYPE.ipv6) return frame;
    const copy = insert(body + 40, [frame.readUInt8(body + 6), 0, 0, random.below(2), 0, 0, 0, 0]);
    copy.writeUInt16BE(copy.length - body - 40, body + 4);
    copy.writeUInt8(random.pick([0, 43, 51, 60]), body + 6);
    return copy;
  };
  return random.pick([withTag, padded, cut, flipped, withOptions])();
}
