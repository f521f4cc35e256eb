import { InputError } from '../../network/errors.js';
import { type FrameRecord, type PcapRecords, viewOf } from './records.js';

const TICKS_PER_US = new Map([
  [0xa1b2c3d4, 1],
  [0xa1b23c4d, 1000],
]);
const FILE_HEADER = 24;
const RECORD_HEADER = 16;
/** Far above any snapshot length in use, so a greater one is damage and not a cut. */
const MAX_FRAME = 2 ** 24;

export function isClassic(bytes: Buffer): boolean {
  if (bytes.length < 4) return false;
  return TICKS_PER_US.has(bytes.readUInt32LE()) || TICKS_PER_US.has(bytes.readUInt32BE());
}

export function classicRecords(bytes: Buffer, file: string): PcapRecords {
  if (bytes.length < FILE_HEADER) return { records: [], cut: true };
  const view = viewOf(bytes);
  const little = TICKS_PER_US.has(bytes.readUInt32LE());
  const word = (at: number): number => view.getUint32(at, little);
  const ticksPerUs = TICKS_PER_US.get(word(0)) ?? 1;
  const link = word(20);
  const fcsLength = link & (1 << 26) ? (link >>> 28) * 2 : 0;

  const records: FrameRecord[] = [];
  let at = FILE_HEADER;
  while (at + RECORD_HEADER <= bytes.length) {
    const length = word(at + 8);
    if (length > MAX_FRAME) {
      const reason = `frame ${records.length + 1} claims ${length} bytes: the file is damaged.`;
      throw new InputError(`${reason} Capture again.`, { file });
    }
    const end = at + RECORD_HEADER + length;
    if (end > bytes.length) break;
    records.push({
      frame: bytes.subarray(at + RECORD_HEADER, end),
      timeUs: word(at) * 1e6 + word(at + 4) / ticksPerUs,
      linkType: link & 0xffff,
      wireLength: word(at + 12),
      fcsLength,
    });
    at = end;
  }
  return { records, cut: at < bytes.length };
}
