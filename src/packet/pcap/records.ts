export interface CapturedFrame {
  readonly frame: Buffer;
  /** Since 1970; a capture in nanoseconds gives fractions. */
  readonly timeUs: number;
  /** The name of the interface that it was seen on, such as `s1:2`. */
  readonly port?: string;
  readonly comment?: string;
}

/** A frame as its file holds it: of any link type, and perhaps only its beginning. */
export interface FrameRecord extends CapturedFrame {
  readonly linkType: number;
  readonly wireLength: number;
  /** The bytes of frame check sequence that `wireLength` includes. */
  readonly fcsLength: number;
}

export interface PcapRecords {
  readonly records: readonly FrameRecord[];
  /** The file ends in the middle of something, as when a capture is killed. */
  readonly cut: boolean;
}

export const LINK_TYPE_ETHERNET = 1;

export const BYTE_ORDER_MAGIC = 0x1a2b3c4d;

export const BLOCK = {
  section: 0x0a0d0d0a,
  interface: 1,
  obsoletePacket: 2,
  simplePacket: 3,
  packet: 6,
} as const;

export const OPTION = {
  end: 0,
  comment: 1,
  name: 2,
  resolution: 9,
  fcsLength: 13,
  offset: 14,
} as const;

/** pcapng aligns everything to 32 bits. */
export function padded(length: number): number {
  return Math.ceil(length / 4) * 4;
}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
