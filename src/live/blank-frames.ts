import { randomBytes } from 'node:crypto';
import { type Match, exactMatch } from '../network/match.js';

/** IEEE's Ethernet type for local experiments. */
const EXPERIMENTAL = Buffer.from('88b5', 'hex');
/** No bridge passes on a frame to this address, so it tells of one cable alone. */
export const NEAREST_BRIDGE = Buffer.from('0180c200000e', 'hex');

/**
 * A frame that no host has a use for. Its payload is a secret used once, so that only a device
 * which really received it can present it.
 */
export function blankFrame(source: Buffer, destination = unownedAddress()): Buffer {
  return Buffer.concat([destination, source, EXPERIMENTAL, randomBytes(50)]);
}

/** Unicast, and locally administered. */
export function unownedAddress(): Buffer {
  return Buffer.concat([Buffer.of(0x02), randomBytes(5)]);
}

export function sourceLabel(source: Buffer): Match {
  return exactMatch({ eth_src: BigInt(source.readUIntBE(0, 6)) });
}
