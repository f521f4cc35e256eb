import { hash } from 'node:crypto';
import { ETH_TYPE, FRAG, IP_PROTO } from '../network/fields.js';
import { walkExtensions } from './ipv6-extensions.js';
import { ETHERNET_IPV4_ARP } from './parse.js';

const VLAN_TYPES = [ETH_TYPE.vlan, ETH_TYPE.qinq].map(Number);
const MPLS_TYPES = [ETH_TYPE.mpls, ETH_TYPE.mplsMulticast].map(Number);

type Span = readonly [start: number, end: number];

/** The bytes of each transport header that a rule can change: ports, types and checksums. */
const REWRITABLE = new Map<number, readonly Span[]>([
  [
    Number(IP_PROTO.tcp),
    [
      [0, 4],
      [16, 18],
    ],
  ],
  [
    Number(IP_PROTO.udp),
    [
      [0, 4],
      [6, 8],
    ],
  ],
  [
    Number(IP_PROTO.sctp),
    [
      [0, 4],
      [8, 12],
    ],
  ],
  [Number(IP_PROTO.icmp), [[0, 4]]],
  [Number(IP_PROTO.icmpv6), [[0, 4]]],
]);

/**
 * A name that a frame keeps from hop to hop, and that a switch cannot work out without `key`:
 * 64 bits of a hash of what no rule rewrites. Frames that differ only in rewritable fields, as
 * plain ARP requests do, share a label.
 */
export function frameLabel(key: Buffer, frame: Buffer): string {
  const input = Buffer.concat([key, frame.subarray(bodyOffset(frame))]);
  const kept = blankRewritable(input.subarray(key.length));
  // Cutting the digest short rules out length extension, at a third of the cost of an HMAC.
  return hash('sha256', input.subarray(0, key.length + kept)).slice(0, 16);
}

/** Where what follows the addresses, VLAN tags and MPLS labels begins. */
function bodyOffset(frame: Buffer): number {
  let at = 12;
  while (at + 2 <= frame.length && VLAN_TYPES.includes(frame.readUInt16BE(at))) at += 4;
  let isLabel = at + 2 <= frame.length && MPLS_TYPES.includes(frame.readUInt16BE(at));
  for (at += 2; isLabel && at + 4 <= frame.length; at += 4) {
    isLabel = (frame.readUInt8(at + 2) & 1) === 0;
  }
  return at;
}

/** Returns the length without padding. MPLS hides the Ethernet type, so the content must tell. */
function blankRewritable(body: Buffer): number {
  const version = (body[0] ?? 0) >> 4;
  if (version === 4 && body.length >= 20 && body.readUInt16BE(2) >= 20) return blankIpv4(body);
  if (version === 6 && body.length >= 40) return blankIpv6(body);
  if (body.length >= 28 && body.readUIntBE(0, 6) === ETHERNET_IPV4_ARP) blank(body, 6, 28);
  return body.findLastIndex((byte) => byte !== 0) + 1;
}

function blankIpv4(body: Buffer): number {
  const isLaterFragment = (body.readUInt16BE(6) & 0x1fff) !== 0;
  if (!isLaterFragment) blankTransport(body, (body.readUInt8(0) & 0xf) * 4, body.readUInt8(9));
  blank(body, 1, 2);
  blank(body, 8, 9);
  blank(body, 10, 20);
  return Math.min(body.length, body.readUInt16BE(2));
}

function blankIpv6(body: Buffer): number {
  const packet = body.subarray(0, 40 + body.readUInt16BE(4));
  const chain = walkExtensions(packet, 0);
  if (chain && (chain.fragment & FRAG.later) === 0n) {
    if (chain.proto === Number(IP_PROTO.icmpv6)) blankDiscovery(packet.subarray(chain.transport));
    blankTransport(packet, chain.transport, chain.proto);
  }
  blank(packet, 0, 4);
  blank(packet, 7, 40);
  return packet.length;
}

function blankTransport(packet: Buffer, at: number, protocol: number): void {
  for (const [start, end] of REWRITABLE.get(protocol) ?? []) blank(packet, at + start, at + end);
}

/** Rules can set the flags, target and link-layer addresses of neighbour discovery. */
function blankDiscovery(message: Buffer): void {
  if (message[0] !== 135 && message[0] !== 136) return;
  blank(message, 4, 24);
  for (let at = 24, units = message[25]; units; at += units * 8, units = message[at + 1]) {
    if (units === 1 && (message[at] === 1 || message[at] === 2)) blank(message, at, at + 8);
  }
}

/** Unlike `Buffer.fill`, it lets the span run past the end of a truncated frame. */
function blank(bytes: Buffer, start: number, end: number): void {
  for (let at = start; at < end && at < bytes.length; at++) bytes[at] = 0;
}
