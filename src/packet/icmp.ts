import { ETH_TYPE, type Headers } from '../network/fields.js';
import { onesSum, pseudoHeaderSum } from './checksum.js';
import { type Dissection, dissect } from './parse.js';

/** The requests (echo, timestamp and information) and the types that answer them, by IP version. */
export const ICMP_ANSWERS: Readonly<Record<4 | 6, ReadonlyMap<bigint, bigint>>> = {
  4: new Map([
    [8n, 0n],
    [13n, 14n],
    [15n, 16n],
  ]),
  6: new Map([[128n, 129n]]),
};

/** The types that quote the packet which caused them. */
const ERRORS = { 4: [3n, 4n, 5n, 11n, 12n], 6: [1n, 2n, 3n, 4n] };

const ICMP_HEADER = 8;
const ETHERNET_HEADER = 14;
const TCP_HEADER = 20;

export function isIcmpError({ eth_type, icmp_type }: Headers): boolean {
  return icmp_type !== undefined && ERRORS[eth_type === ETH_TYPE.ipv4 ? 4 : 6].includes(icmp_type);
}

/**
 * The packet that an ICMP error quotes, made a frame so that it can be read and rewritten like any
 * other. What the quote leaves out is zero. It must hold 8 bytes of the transport header.
 */
export function quotedPacket(
  error: Buffer,
  { headers, transport = 0, end }: Dissection,
): { frame: Buffer; parts: Dissection } | undefined {
  const quote = error.subarray(transport + ICMP_HEADER, end);
  const isIpv4 = headers.eth_type === ETH_TYPE.ipv4;
  if (quote.length < (isIpv4 ? 20 : 40)) return undefined;
  const length = isIpv4 ? quote.readUInt16BE(2) : 40 + quote.readUInt16BE(4);
  const frame = Buffer.alloc(ETHERNET_HEADER + Math.max(length, quote.length));
  frame.writeUInt16BE(Number(headers.eth_type), 12);
  quote.copy(frame, ETHERNET_HEADER);
  const { transport: at } = dissect(frame);
  const quoted = ETHERNET_HEADER + quote.length - (at ?? Infinity);
  if (at === undefined || quoted < 8) return undefined;
  // A TCP header that is cut short has lost its own length, without which its ports are not read.
  if (quoted <= 12 && at + TCP_HEADER <= frame.length) frame.writeUInt8(0x50, at + 12);
  return { frame, parts: dissect(frame) };
}

/** The error with a rewritten `quotedPacket` in place of its quote. */
export function withQuote(error: Buffer, parts: Dissection, quoted: Buffer): Buffer {
  const { headers, body, transport = 0, end } = parts;
  const copy = Buffer.from(error);
  copy.set(
    quoted.subarray(ETHERNET_HEADER).subarray(0, end - transport - ICMP_HEADER),
    transport + ICMP_HEADER,
  );
  const pseudo =
    headers.eth_type === ETH_TYPE.ipv4
      ? 0
      : pseudoHeaderSum(copy, body, Number(headers.nw_proto), end - transport);
  copy.writeUInt16BE(0, transport + 2);
  copy.writeUInt16BE(onesSum(copy, transport, end, pseudo) ^ 0xffff, transport + 2);
  return copy;
}
