import type { Dissection } from './parse.js';

export const TCP = {
  fin: 0x01n,
  syn: 0x02n,
  rst: 0x04n,
  psh: 0x08n,
  ack: 0x10n,
  urg: 0x20n,
} as const;

export interface Segment {
  readonly flags: bigint;
  readonly sequence: number;
  /** The sequence number that follows it. SYN and FIN each take one. */
  readonly next: number;
  readonly acknowledgment: number;
  readonly window: number;
}

/** The numbers in a frame's TCP header, if it has one. */
export function segmentOf(frame: Buffer, parts: Dissection): Segment | undefined {
  const { headers, transport, end } = parts;
  const flags = headers.tcp_flags;
  if (flags === undefined || transport === undefined) return undefined;
  const sequence = frame.readUInt32BE(transport + 4);
  const data = end - transport - 4 * (frame.readUInt8(transport + 12) >> 4);
  return {
    flags,
    sequence,
    next: (sequence + data + (flags & TCP.syn ? 1 : 0) + (flags & TCP.fin ? 1 : 0)) >>> 0,
    acknowledgment: frame.readUInt32BE(transport + 8),
    window: frame.readUInt16BE(transport + 14),
  };
}
