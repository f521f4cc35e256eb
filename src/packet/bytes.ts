/** Reads a big-endian value of at most 6 bytes, or of 16. */
export function readValue(frame: Buffer, at: number, bytes: number): bigint {
  if (bytes <= 6) return BigInt(frame.readUIntBE(at, bytes));
  return (frame.readBigUInt64BE(at) << 64n) | frame.readBigUInt64BE(at + 8);
}

/** Writes a big-endian value of at most 6 bytes, or of 16. A missing value is zero. */
export function writeValue(frame: Buffer, at: number, bytes: number, value = 0n): void {
  if (bytes <= 6) {
    frame.writeUIntBE(Number(value), at, bytes);
  } else {
    frame.writeBigUInt64BE(value >> 64n, at);
    frame.writeBigUInt64BE(BigInt.asUintN(64, value), at + 8);
  }
}
