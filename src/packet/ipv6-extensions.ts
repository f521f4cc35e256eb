import { FRAG } from '../network/fields.js';

export const FRAGMENT_HEADER = 44;

/** Bits of `ipv6_exthdr` (OpenFlow 1.3, section 7.2.3.7), by the number of their header. */
export const EXTENSION_FLAGS = new Map([
  [0, 0x40],
  [60, 0x08],
  [43, 0x20],
  [FRAGMENT_HEADER, 0x10],
  [51, 0x04],
  [50, 0x02],
  [59, 0x01],
]);
const UNEXPECTED_REPEAT = 0x80;
const UNEXPECTED_SEQUENCE = 0x100;

/** RFC 2460's order, in which destination options have two places. */
const PREFERRED_ORDER = [0, 60, 43, FRAGMENT_HEADER, 51, 50, 60, 59];

interface ExtensionChain {
  proto: number;
  transport: number;
  fragment: bigint;
  rerouted: boolean;
  flags: number;
}

/** Follows the extension headers of the IPv6 header at `ip`. A chain that is cut short has no end. */
export function walkExtensions(packet: Buffer, ip: number): ExtensionChain | undefined {
  const proto = packet.readUInt8(ip + 6);
  const chain = { proto, transport: ip + 40, fragment: 0n, rerouted: false, flags: 0 };
  const seen: number[] = [];
  while (EXTENSION_FLAGS.has(chain.proto)) {
    const { proto: header, transport: at } = chain;
    seen.push(header);
    if (header === 50 || header === 59) break;
    if (at + 8 > packet.length) return undefined;
    const units = header === FRAGMENT_HEADER ? 0 : packet.readUInt8(at + 1);
    chain.transport += header === 51 ? (units + 2) * 4 : (units + 1) * 8;
    if (chain.transport > packet.length) return undefined;
    if (header === 43 && packet.readUInt8(at + 3) > 0) chain.rerouted = true;
    const fragment = header === FRAGMENT_HEADER ? packet.readUInt16BE(at + 2) : 0;
    if (fragment & 0xfff8) {
      chain.fragment = FRAG.any | FRAG.later;
      break;
    }
    if (fragment) chain.fragment = FRAG.any;
    chain.proto = packet.readUInt8(at);
  }
  chain.flags = flagsOf(seen);
  return chain;
}

function flagsOf(headers: readonly number[]): number {
  let flags = 0;
  let place = 0;
  headers.forEach((header, index) => {
    flags |= EXTENSION_FLAGS.get(header) ?? 0;
    const earlier = headers.slice(0, index).filter((other) => other === header).length;
    if (earlier > (header === 60 ? 1 : 0)) flags |= UNEXPECTED_REPEAT;
    const next = PREFERRED_ORDER.indexOf(header, place);
    if (next < 0) flags |= UNEXPECTED_SEQUENCE;
    else place = next;
  });
  return flags;
}
