/** The ones' complement sum of RFC 1071, folded to 16 bits. */
export function onesSum(bytes: Buffer, start = 0, end = bytes.length, initial = 0): number {
  let sum = initial;
  for (let at = start; at < end; at += 2) {
    sum += ((bytes[at] ?? 0) << 8) | (at + 1 < end ? (bytes[at + 1] ?? 0) : 0);
  }
  return fold(sum);
}

/** A checksum after words that summed to `before` came to sum to `after` (RFC 1624). */
export function adjustChecksum(checksum: number, before: number, after: number): number {
  return fold((checksum ^ 0xffff) + (before ^ 0xffff) + after) ^ 0xffff;
}

/** The sum of the pseudo-header of the IPv4 or IPv6 header at `ip`. */
export function pseudoHeaderSum(frame: Buffer, ip: number, proto: number, length: number): number {
  const [start, end] = frame.readUInt8(ip) >> 4 === 4 ? [12, 20] : [8, 40];
  return onesSum(frame, ip + start, ip + end, proto + length);
}

const CRC32C = Uint32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >>> 1) ^ 0x82f63b78 : crc >>> 1;
  return crc;
});

/** The CRC-32C of an SCTP packet, taking its checksum field as zero. It is stored little-endian. */
export function sctpChecksum(packet: Buffer): number {
  let crc = 0xffffffff;
  packet.forEach((byte, at) => {
    const data = at >= 8 && at < 12 ? 0 : byte;
    crc = (crc >>> 8) ^ (CRC32C[(crc ^ data) & 0xff] ?? 0);
  });
  return ~crc >>> 0;
}

function fold(sum: number): number {
  let folded = sum;
  while (folded > 0xffff) folded = (folded & 0xffff) + (folded >>> 16);
  return folded;
}
