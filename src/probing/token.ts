import type { Random } from '../network/random.js';

/**
 * A probe is known by the random bytes that end its payload. They are two tokens, so that a
 * switch which changes one does not make the probe an unknown frame.
 */
const TOKEN_BYTES = 8;
const TOKENS = 2;

/** A frame's tokens, the last one first. */
export function tokensOf(frame: Buffer): [string, string] {
  const both = frame.toString('latin1', Math.max(0, frame.length - TOKENS * TOKEN_BYTES));
  return [both.slice(-TOKEN_BYTES), both.slice(0, -TOKEN_BYTES)];
}

/**
 * A copy with other tokens. Each keeps its ones' complement sum, so the Internet checksum holds
 * whatever headers, tags and labels lie in front.
 */
export function withFreshToken(frame: Buffer, random: Random): Buffer {
  const copy = Buffer.from(frame);
  for (let n = 1; n <= TOKENS; n++) {
    const token = copy.subarray(copy.length - n * TOKEN_BYTES).subarray(0, TOKEN_BYTES);
    const wanted = sum(token);
    token.fill(0).set(random.bytes(TOKEN_BYTES - 2));
    token.writeUInt16BE((wanted - sum(token) + 0xffff) % 0xffff, TOKEN_BYTES - 2);
  }
  return copy;
}

function sum(token: Buffer): number {
  let total = 0;
  for (let at = 0; at < token.length; at += 2) total += token.readUInt16BE(at);
  return total % 0xffff;
}
