import { InputError } from '../../network/errors.js';
import {
  BLOCK,
  BYTE_ORDER_MAGIC,
  type FrameRecord,
  OPTION,
  type PcapRecords,
  padded,
  viewOf,
} from './records.js';

interface Block {
  readonly body: Buffer;
  readonly little: boolean;
  readonly refuse: (cause: string) => never;
}

interface Interface {
  readonly linkType: number;
  readonly fcsLength: number;
  readonly port?: string;
  readonly ticksPerSecond: bigint;
  readonly offsetUs: number;
}

export function isPcapng(bytes: Buffer): boolean {
  return bytes.length >= 4 && bytes.readUInt32LE() === BLOCK.section;
}

/** Each section of a file has its own byte order and its own interfaces. */
export function pcapngRecords(bytes: Buffer, file: string): PcapRecords {
  const view = viewOf(bytes);
  const records: FrameRecord[] = [];
  let interfaces: Interface[] = [];
  let little = true;
  let at = 0;
  const refuse = (cause: string): never => {
    throw new InputError(`the block at byte ${at} is damaged: ${cause}. Capture again.`, { file });
  };
  while (at + 12 <= bytes.length) {
    const type = view.getUint32(at, little);
    if (type === BLOCK.section) {
      little = view.getUint32(at + 8, true) === BYTE_ORDER_MAGIC;
      if (view.getUint32(at + 8, little) !== BYTE_ORDER_MAGIC) refuse('it names no byte order');
      interfaces = [];
    }
    const length = view.getUint32(at + 4, little);
    if (length < 12 || length % 4 !== 0) refuse(`its length is ${length}`);
    if (at + length > bytes.length) break;
    if (view.getUint32(at + length - 4, little) !== length) refuse('its two lengths differ');

    const block = { body: bytes.subarray(at + 8, at + length - 4), little, refuse };
    if (type === BLOCK.interface) interfaces.push(interfaceOf(block));
    else if (type === BLOCK.simplePacket) records.push(simpleRecordOf(block, interfaces));
    else if (type === BLOCK.packet || type === BLOCK.obsoletePacket) {
      records.push(recordOf(block, interfaces, type));
    }
    at += length;
  }
  return { records, cut: at < bytes.length };
}

function interfaceOf(block: Block): Interface {
  const { body, little } = block;
  if (body.length < 8) block.refuse('it is too short');
  const options = optionsOf(block, 8);
  const resolution = options.get(OPTION.resolution)?.[0] ?? 6;
  const offset = options.get(OPTION.offset);
  const fcs = options.get(OPTION.fcsLength)?.[0] ?? 0;
  return {
    linkType: viewOf(body).getUint16(0, little),
    // Writers disagree on whether this counts bits or bytes; Ethernet's is 32 or 4.
    fcsLength: fcs >= 8 ? fcs >> 3 : fcs,
    port: options.get(OPTION.name)?.toString(),
    ticksPerSecond: (resolution & 0x80 ? 2n : 10n) ** BigInt(resolution & 0x7f),
    offsetUs: offset?.length === 8 ? Number(viewOf(offset).getBigInt64(0, little)) * 1e6 : 0,
  };
}

function recordOf(block: Block, interfaces: readonly Interface[], type: number): FrameRecord {
  const { body, little } = block;
  if (body.length < 20) block.refuse('it is too short');
  const view = viewOf(body);
  const word = (at: number): number => view.getUint32(at, little);
  const index = type === BLOCK.packet ? word(0) : view.getUint16(0, little);
  const { ticksPerSecond, offsetUs, ...link } =
    interfaces[index] ?? block.refuse(`interface ${index} is not described`);
  const end = 20 + word(12);
  if (end > body.length) block.refuse('its frame is longer than itself');
  const ns = (((BigInt(word(4)) << 32n) | BigInt(word(8))) * 1_000_000_000n) / ticksPerSecond;
  return {
    ...link,
    frame: body.subarray(20, end),
    timeUs: offsetUs + Number(ns / 1000n) + Number(ns % 1000n) / 1000,
    wireLength: word(16),
    comment: optionsOf(block, padded(end)).get(OPTION.comment)?.toString(),
  };
}

function simpleRecordOf(
  { body, little, refuse }: Block,
  [first]: readonly Interface[],
): FrameRecord {
  if (body.length < 4) refuse('it is too short');
  const { linkType, fcsLength, port } = first ?? refuse('no interface is described');
  const wireLength = viewOf(body).getUint32(0, little);
  const frame = body.subarray(4, 4 + wireLength);
  return { linkType, fcsLength, port, frame, timeUs: 0, wireLength };
}

function optionsOf({ body, little, refuse }: Block, start: number): Map<number, Buffer> {
  const view = viewOf(body);
  const options = new Map<number, Buffer>();
  for (let at = start; at + 4 <= body.length && view.getUint16(at, little) !== OPTION.end;) {
    const end = at + 4 + view.getUint16(at + 2, little);
    if (end > body.length) refuse('an option is longer than the block');
    options.set(view.getUint16(at, little), body.subarray(at + 4, end));
    at = padded(end);
  }
  return options;
}
