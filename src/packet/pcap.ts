import { InputError } from '../network/errors.js';
import type { InputNote } from '../network/network.js';
import { classicRecords, isClassic } from './pcap/classic.js';
import { isPcapng, pcapngRecords } from './pcap/pcapng-reader.js';
import { type CapturedFrame, LINK_TYPE_ETHERNET } from './pcap/records.js';

export { writePcapng } from './pcap/pcapng-writer.js';
export type { CapturedFrame } from './pcap/records.js';

/** The whole Ethernet frames of a pcap or pcapng file, and a note on whatever else it holds. */
export function readPcap(
  bytes: Buffer,
  file: string,
): { frames: CapturedFrame[]; notes: InputNote[] } {
  const read = isPcapng(bytes) ? pcapngRecords : isClassic(bytes) ? classicRecords : undefined;
  if (!read) {
    const isGzip = bytes[0] === 0x1f && bytes[1] === 0x8b;
    const remedy = isGzip ? 'Unpack it with gunzip.' : 'Capture with "tcpdump -w FILE".';
    throw new InputError(`this is not a pcap or pcapng file. ${remedy}`, { file });
  }
  const { records, cut } = read(bytes, file);
  const frames: CapturedFrame[] = [];
  const foreign: number[] = [];
  const truncated: number[] = [];
  for (const [index, { linkType, wireLength, fcsLength, ...captured }] of records.entries()) {
    const length = Math.max(wireLength, captured.frame.length) - fcsLength;
    if (linkType !== LINK_TYPE_ETHERNET) foreign.push(index + 1);
    else if (captured.frame.length < length || length < 14) truncated.push(index + 1);
    else frames.push({ ...captured, frame: captured.frame.subarray(0, length) });
  }
  if (records[0] && foreign.length === records.length) {
    throw new InputError(
      `its frames are not Ethernet (link type ${records[0].linkType}). ` +
        'Capture on one Ethernet interface, not on "any".',
      { file },
    );
  }

  const notes: InputNote[] = [];
  const note = (message: string): void => {
    notes.push({ kind: 'set-aside', message, place: { file } });
  };
  const share = (numbers: number[]): string =>
    `${numbers.length} of ${records.length}, first frame ${numbers[0] ?? 0}`;
  if (foreign.length > 0) note(`frames that are not Ethernet are left out (${share(foreign)}).`);
  if (truncated.length > 0) {
    note(`truncated frames are left out (${share(truncated)}). Capture with "tcpdump -s 0".`);
  }
  if (cut) note(`the file is cut short after frame ${records.length}; the rest is left out.`);
  return { frames, notes };
}
