import {
  type BaseFieldName,
  ETH_TYPE,
  FRAG,
  type Headers,
  IP_PROTO,
  VLAN_PRESENT,
} from '../network/fields.js';
import type { Dialect } from '../network/network.js';
import { readValue } from './bytes.js';
import { walkExtensions } from './ipv6-extensions.js';

/** A frame's header fields, and the offsets at which its parts begin. */
export interface Dissection {
  readonly headers: Headers;
  /** The number of VLAN tags that were read. */
  tags: number;
  /** What follows the Ethernet type. */
  body: number;
  /** The end of the IP packet; padding may follow. */
  end: number;
  /** What follows the IP headers, if those are sound. */
  transport?: number;
  /** The addresses that can change without the transport checksum. */
  unchecked?: readonly BaseFieldName[];
  /** The link-layer addresses in a neighbour discovery message. */
  nd_sll?: number;
  nd_tll?: number;
}

/** The Ethernet type by which OpenFlow knows an 802.3 frame that has none. */
export const NO_ETH_TYPE = 0x05ffn;
export const MIN_ETH_TYPE = 0x0600n;

/** The first 6 bytes of an ARP message: the types and lengths of its addresses. */
export const ETHERNET_IPV4_ARP = 0x000108000604;

/** The header fields that Open vSwitch extracts: those that the frame has, and always `vlan_tci`. */
export function parseFrame(frame: Buffer): Headers {
  return dissect(frame).headers;
}

/**
 * Open vSwitch reads one VLAN tag, so a second one's type is the frame's `eth_type`.
 * The specification looks behind all tags, and knows PBB and IPv6 extension headers.
 */
export function dissect(frame: Buffer, dialect: Dialect = 'ovs'): Dissection {
  const headers: Headers = { vlan_tci: 0n };
  const parts: Dissection = { headers, tags: 0, body: frame.length, end: frame.length };
  if (frame.length < 14) return parts;
  readEthernet(frame, parts, dialect === 'ovs' ? 1 : Infinity);

  const { body } = parts;
  const size = frame.length - body;
  const type = headers.eth_type;
  if (type === ETH_TYPE.ipv4) readIpv4(frame, parts);
  else if (type === ETH_TYPE.ipv6) readIpv6(frame, parts, dialect);
  else if (type === ETH_TYPE.arp || type === ETH_TYPE.rarp) readArp(frame, parts);
  else if (isMpls(type) && size >= 4) {
    const entry = readValue(frame, body, 4);
    headers.mpls_label = entry >> 12n;
    headers.mpls_tc = (entry >> 9n) & 7n;
    headers.mpls_bos = (entry >> 8n) & 1n;
    headers.mpls_ttl = entry & 0xffn;
  } else if (type === ETH_TYPE.pbb && dialect === 'openflow13' && size >= 4) {
    headers.pbb_isid = readValue(frame, body + 1, 3);
  }
  if (parts.transport !== undefined && !isLaterFragment(headers)) {
    readTransport(frame, parts, parts.transport);
  }
  return parts;
}

export function isMpls(ethType: bigint | undefined): boolean {
  return ethType === ETH_TYPE.mpls || ethType === ETH_TYPE.mplsMulticast;
}

export function isLaterFragment({ ip_frag = 0n }: Headers): boolean {
  return (ip_frag & FRAG.later) !== 0n;
}

function readEthernet(frame: Buffer, parts: Dissection, tagLimit: number): void {
  const { headers } = parts;
  headers.eth_dst = readValue(frame, 0, 6);
  headers.eth_src = readValue(frame, 6, 6);
  let at = 12;
  let type = readValue(frame, at, 2);
  while (type === ETH_TYPE.vlan || type === ETH_TYPE.qinq) {
    if (parts.tags === tagLimit || frame.length < at + 6) break;
    if (parts.tags++ === 0) headers.vlan_tci = readValue(frame, at + 2, 2) | VLAN_PRESENT;
    type = readValue(frame, (at += 4), 2);
  }
  at += 2;
  if (type < MIN_ETH_TYPE) {
    const isSnap = frame.length >= at + 8 && frame.readUIntBE(at, 6) === 0xaaaa03000000;
    if (isSnap) type = readValue(frame, (at += 8) - 2, 2);
    if (type < MIN_ETH_TYPE) type = NO_ETH_TYPE;
  }
  headers.eth_type = type;
  parts.body = at;
}

function readIpv4(frame: Buffer, parts: Dissection): void {
  const { headers, body } = parts;
  if (frame.length < body + 20) return;
  const headerLength = (frame.readUInt8(body) & 0xf) * 4;
  const length = frame.readUInt16BE(body + 2);
  if (headerLength < 20 || length < headerLength || body + length > frame.length) return;
  const fragment = frame.readUInt16BE(body + 6);
  headers.nw_src = readValue(frame, body + 12, 4);
  headers.nw_dst = readValue(frame, body + 16, 4);
  headers.nw_proto = readValue(frame, body + 9, 1);
  readTrafficClass(headers, frame.readUInt8(body + 1));
  headers.nw_ttl = readValue(frame, body + 8, 1);
  headers.ip_frag = fragment & 0x1fff ? FRAG.any | FRAG.later : fragment & 0x2000 ? FRAG.any : 0n;
  parts.transport = body + headerLength;
  parts.end = body + length;
}

function readIpv6(frame: Buffer, parts: Dissection, dialect: Dialect): void {
  const { headers, body } = parts;
  if (frame.length < body + 40) return;
  const end = body + 40 + frame.readUInt16BE(body + 4);
  if (end > frame.length) return;
  headers.ipv6_src = readValue(frame, body + 8, 16);
  headers.ipv6_dst = readValue(frame, body + 24, 16);
  const chain = walkExtensions(frame.subarray(0, end), body);
  if (!chain) return;
  const first = frame.readUInt32BE(body);
  headers.ipv6_label = BigInt(first & 0xfffff);
  if (dialect === 'openflow13') headers.ipv6_exthdr = BigInt(chain.flags);
  headers.nw_proto = BigInt(chain.proto);
  readTrafficClass(headers, (first >>> 20) & 0xff);
  headers.nw_ttl = readValue(frame, body + 7, 1);
  headers.ip_frag = chain.fragment;
  parts.transport = chain.transport;
  // Checksums cover a routing header's final destination. Open vSwitch then adjusts none at all.
  if (chain.rerouted) parts.unchecked = dialect === 'ovs' ? ['ipv6_src', 'ipv6_dst'] : ['ipv6_dst'];
  parts.end = end;
}

function readTrafficClass(headers: Headers, byte: number): void {
  headers.ip_dscp = BigInt(byte >> 2);
  headers.nw_ecn = BigInt(byte & 3);
}

function readArp(frame: Buffer, { headers, body }: Dissection): void {
  if (frame.length < body + 28 || frame.readUIntBE(body, 6) !== ETHERNET_IPV4_ARP) return;
  const operation = readValue(frame, body + 6, 2);
  headers.arp_op = operation <= 0xffn ? operation : 0n;
  headers.arp_sha = readValue(frame, body + 8, 6);
  headers.arp_spa = readValue(frame, body + 14, 4);
  headers.arp_tha = readValue(frame, body + 18, 6);
  headers.arp_tpa = readValue(frame, body + 24, 4);
}

function readTransport(frame: Buffer, parts: Dissection, at: number): void {
  const { headers } = parts;
  const size = parts.end - at;
  const proto = headers.nw_proto;
  const isIpv6 = headers.eth_type === ETH_TYPE.ipv6;
  if (proto === (isIpv6 ? IP_PROTO.icmpv6 : IP_PROTO.icmp)) {
    if (size < 8) return;
    headers.icmp_type = readValue(frame, at, 1);
    headers.icmp_code = readValue(frame, at + 1, 1);
    const isDiscovery = headers.icmp_type === 135n || headers.icmp_type === 136n;
    if (isIpv6 && isDiscovery && headers.icmp_code === 0n) readDiscovery(frame, parts, at + 8);
    return;
  }
  if (proto === IP_PROTO.tcp) {
    const headerLength = size < 20 ? 0 : (frame.readUInt8(at + 12) >> 4) * 4;
    if (headerLength < 20 || headerLength > size) return;
    headers.tcp_flags = readValue(frame, at + 12, 2) & 0xfffn;
  } else if (size < (proto === IP_PROTO.udp ? 8 : proto === IP_PROTO.sctp ? 12 : Infinity)) {
    return;
  }
  headers.tp_src = readValue(frame, at, 2);
  headers.tp_dst = readValue(frame, at + 2, 2);
}

function readDiscovery(frame: Buffer, parts: Dissection, target: number): void {
  const { headers, end } = parts;
  if (target + 16 > end) return;
  headers.nd_target = readValue(frame, target, 16);
  for (let at = target + 16; at + 8 <= end;) {
    const length = frame.readUInt8(at + 1) * 8;
    if (length === 0 || at + length > end) return;
    const type = frame.readUInt8(at);
    if (length === 8 && (type === 1 || type === 2)) {
      const field = type === 1 ? 'nd_sll' : 'nd_tll';
      if (headers[field]) {
        // Open vSwitch takes a repeated address for an invalid message.
        headers.nd_target = headers.nd_sll = headers.nd_tll = 0n;
        return;
      }
      headers[field] = readValue(frame, (parts[field] = at + 2), 6);
    }
    at += length;
  }
}
