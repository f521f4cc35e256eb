import { ETH_TYPE, FRAG, type Headers, IP_PROTO, VLAN_PRESENT } from '../network/fields.js';
import { writeValue } from './bytes.js';
import { adjustChecksum, onesSum, pseudoHeaderSum, sctpChecksum } from './checksum.js';
import { EXTENSION_FLAGS, FRAGMENT_HEADER } from './ipv6-extensions.js';
import { ETHERNET_IPV4_ARP, MIN_ETH_TYPE, dissect, isLaterFragment, isMpls } from './parse.js';

const EMPTY = Buffer.alloc(0);

/** What a transport header holds that no rule can match. */
export interface TransportNumbers {
  readonly sequence?: number;
  readonly acknowledgment?: number;
  /** The second word of an ICMP message: an echo's identifier and sequence number, or an MTU. */
  readonly icmpWord?: number;
}

/**
 * A frame with these header fields, zero in those left out, and valid lengths and checksums.
 * `payload` is at its very end, whatever the protocol.
 */
export function buildFrame(headers: Headers, payload: Buffer = EMPTY): Buffer {
  const { vlan_tci: tci = 0n, eth_type: type = 0n } = headers;
  const body = buildBody(headers, payload);
  const start = tci & VLAN_PRESENT ? 18 : 14;
  const frame = prepend(start, body);
  writeValue(frame, 0, 6, headers.eth_dst);
  writeValue(frame, 6, 6, headers.eth_src);
  if (tci & VLAN_PRESENT) writeValue(frame, 12, 4, (ETH_TYPE.vlan << 16n) | (tci & ~VLAN_PRESENT));
  frame.writeUInt16BE(type < MIN_ETH_TYPE ? Math.min(body.length, 1500) : Number(type), start - 2);
  return frame;
}

/** A frame that `buildFrame` has made, with these numbers. */
export function withNumbers(frame: Buffer, numbers: TransportNumbers): Buffer {
  const { headers, transport } = dissect(frame);
  const isTcp = headers.tcp_flags !== undefined;
  if (transport === undefined || (!isTcp && headers.icmp_type === undefined)) return frame;
  const { sequence = 0, acknowledgment = 0, icmpWord = 0 } = numbers;
  const copy = Buffer.from(frame);
  const [start, checksum] = [transport + 4, transport + (isTcp ? 16 : 2)];
  copy.writeUInt32BE(isTcp ? sequence : icmpWord, start);
  if (isTcp) copy.writeUInt32BE(acknowledgment, start + 4);
  const sumOf = (bytes: Buffer): number => onesSum(bytes, start, start + (isTcp ? 8 : 4));
  const adjusted = adjustChecksum(frame.readUInt16BE(checksum), sumOf(frame), sumOf(copy));
  copy.writeUInt16BE(adjusted, checksum);
  return copy;
}

function buildBody(headers: Headers, payload: Buffer): Buffer {
  const { eth_type: type = 0n } = headers;
  if (type === ETH_TYPE.ipv4) return buildIpv4(headers, payload);
  if (type === ETH_TYPE.ipv6) return buildIpv6(headers, payload);
  if (type === ETH_TYPE.arp || type === ETH_TYPE.rarp) return buildArp(headers, payload);
  if (isMpls(type)) return buildMpls(headers, payload);
  if (type === ETH_TYPE.pbb) {
    const tag = prepend(4, innerFrame(headers, payload));
    writeValue(tag, 1, 3, headers.pbb_isid);
    return tag;
  }
  if (type === ETH_TYPE.vlan || type === ETH_TYPE.qinq) {
    // The rest of a second tag; Linux drops a frame that ends inside one.
    const inner = prepend(4, buildIpv4(INNER_PACKET, payload));
    writeValue(inner, 0, 4, (1n << 16n) | ETH_TYPE.ipv4);
    return inner;
  }
  // An LLC header keeps the payload from reading as SNAP.
  return type < MIN_ETH_TYPE ? Buffer.concat([Buffer.from([0x42, 0x42, 3]), payload]) : payload;
}

/** What a label, or a tag that hides the rest, is put around. */
const INNER_PACKET: Headers = {
  eth_type: ETH_TYPE.ipv4,
  nw_src: 0xc0000201n,
  nw_dst: 0xc0000202n,
  nw_proto: IP_PROTO.udp,
  nw_ttl: 64n,
  tp_src: 9n,
  tp_dst: 9n,
};

function innerFrame({ eth_src, eth_dst }: Headers, payload: Buffer): Buffer {
  return buildFrame({ ...INNER_PACKET, eth_src, eth_dst }, payload);
}

/** Under the labels lies the IP packet that `headers` describe, if they describe one. */
function buildMpls(headers: Headers, payload: Buffer): Buffer {
  const { mpls_label = 0n, mpls_tc = 0n, mpls_bos = 0n, mpls_ttl = 0n } = headers;
  const inner =
    headers.ipv6_dst === undefined
      ? buildIpv4({ ...INNER_PACKET, ...headers, eth_type: ETH_TYPE.ipv4 }, payload)
      : buildIpv6({ ...INNER_PACKET, ...headers, eth_type: ETH_TYPE.ipv6 }, payload);
  const stack = prepend(mpls_bos ? 4 : 8, inner);
  writeValue(stack, 0, 4, (mpls_label << 12n) | (mpls_tc << 9n) | (mpls_bos << 8n) | mpls_ttl);
  if (!mpls_bos) stack.writeUInt32BE((16 << 12) | 0x100 | 64, 4);
  return stack;
}

function buildArp(headers: Headers, payload: Buffer): Buffer {
  const arp = prepend(28, payload);
  arp.writeUIntBE(ETHERNET_IPV4_ARP, 0, 6);
  writeValue(arp, 6, 2, headers.arp_op);
  writeValue(arp, 8, 6, headers.arp_sha);
  writeValue(arp, 14, 4, headers.arp_spa);
  writeValue(arp, 18, 6, headers.arp_tha);
  writeValue(arp, 24, 4, headers.arp_tpa);
  return arp;
}

function buildIpv4(headers: Headers, payload: Buffer): Buffer {
  const ip = prepend(20, buildTransport(headers, payload));
  ip.writeUInt16BE(0x4500 | trafficClass(headers), 0);
  ip.writeUInt16BE(ip.length, 2);
  if (headers.ip_frag) ip.writeUInt16BE(isLaterFragment(headers) ? 185 : 0x2000, 6);
  writeValue(ip, 8, 1, headers.nw_ttl);
  writeValue(ip, 9, 1, headers.nw_proto);
  writeValue(ip, 12, 4, headers.nw_src);
  writeValue(ip, 16, 4, headers.nw_dst);
  ip.writeUInt16BE(onesSum(ip, 0, 20) ^ 0xffff, 10);
  sealTransport(headers, ip, 20);
  return ip;
}

function buildIpv6(headers: Headers, payload: Buffer): Buffer {
  const { ipv6_exthdr: flags = 0n, ip_frag: fragment = 0n, nw_proto: proto = 0n } = headers;
  const extensions = [0, 60, 43, FRAGMENT_HEADER, 51].filter(
    (header) =>
      Number(flags) & (EXTENSION_FLAGS.get(header) ?? 0) ||
      (header === FRAGMENT_HEADER && fragment & FRAG.any),
  );
  const start = 40 + 8 * extensions.length;
  const ip = prepend(start, buildTransport(headers, payload));
  ip.writeUInt32BE(0x60000000 | (trafficClass(headers) << 20) | Number(headers.ipv6_label ?? 0n));
  ip.writeUInt16BE(ip.length - 40, 4);
  writeValue(ip, 7, 1, headers.nw_ttl);
  writeValue(ip, 8, 16, headers.ipv6_src);
  writeValue(ip, 24, 16, headers.ipv6_dst);
  [...extensions, Number(proto)].forEach((header, index) => {
    ip.writeUInt8(header, index === 0 ? 6 : 32 + 8 * index);
  });
  if (fragment & FRAG.any) {
    const at = 42 + 8 * extensions.indexOf(FRAGMENT_HEADER);
    ip.writeUInt16BE(isLaterFragment(headers) ? 181 << 3 : 1, at);
  }
  sealTransport(headers, ip, start);
  return ip;
}

function trafficClass({ ip_dscp = 0n, nw_ecn = 0n }: Headers): number {
  return Number((ip_dscp << 2n) | nw_ecn);
}

function buildTransport(headers: Headers, payload: Buffer): Buffer {
  if (isLaterFragment(headers)) return payload;
  const proto = headers.nw_proto;
  if (isIcmp(headers)) return buildIcmp(headers, payload);
  if (proto !== IP_PROTO.tcp && proto !== IP_PROTO.udp && proto !== IP_PROTO.sctp) return payload;
  const segment = prepend(proto === IP_PROTO.tcp ? 20 : proto === IP_PROTO.udp ? 8 : 12, payload);
  writeValue(segment, 0, 2, headers.tp_src);
  writeValue(segment, 2, 2, headers.tp_dst);
  if (proto === IP_PROTO.udp) segment.writeUInt16BE(segment.length, 4);
  if (proto === IP_PROTO.tcp) {
    writeValue(segment, 12, 2, 0x5000n | (headers.tcp_flags ?? 0n));
    segment.writeUInt16BE(0xffff, 14);
  }
  return segment;
}

function buildIcmp(headers: Headers, payload: Buffer): Buffer {
  const { icmp_type: type, nw_proto: proto } = headers;
  const isDiscovery = proto === IP_PROTO.icmpv6 && (type === 135n || type === 136n);
  const message = prepend(8, isDiscovery ? buildDiscovery(headers, payload) : payload);
  writeValue(message, 0, 1, type);
  writeValue(message, 1, 1, headers.icmp_code);
  return message;
}

/** Only options may follow the target, so the payload goes into an experimental one (RFC 4727). */
function buildDiscovery({ nd_target, nd_sll, nd_tll }: Headers, payload: Buffer): Buffer {
  const target = Buffer.alloc(16);
  writeValue(target, 0, 16, nd_target);
  const options = [nd_sll, nd_tll].map((address, index): Buffer => {
    if (address === undefined) return EMPTY;
    const option = Buffer.from([index + 1, 1, 0, 0, 0, 0, 0, 0]);
    writeValue(option, 2, 6, address);
    return option;
  });
  if (payload.length > 0) {
    const units = Math.ceil((payload.length + 2) / 8);
    const option = prepend(units * 8 - payload.length, payload);
    option.set([253, units]);
    options.push(option);
  }
  return Buffer.concat([target, ...options]);
}

function sealTransport(headers: Headers, ip: Buffer, at: number): void {
  if (isLaterFragment(headers)) return;
  const { nw_proto: proto = 0n } = headers;
  if (proto === IP_PROTO.sctp) ip.writeUInt32LE(sctpChecksum(ip.subarray(at)), at + 8);
  const offset = isIcmp(headers) ? 2 : proto === IP_PROTO.tcp ? 16 : proto === IP_PROTO.udp ? 6 : 0;
  if (offset === 0) return;
  const pseudo =
    proto === IP_PROTO.icmp ? 0 : pseudoHeaderSum(ip, 0, Number(proto), ip.length - at);
  const checksum = onesSum(ip, at, ip.length, pseudo) ^ 0xffff;
  ip.writeUInt16BE(proto === IP_PROTO.udp && checksum === 0 ? 0xffff : checksum, at + offset);
}

function isIcmp({ eth_type, nw_proto }: Headers): boolean {
  return nw_proto === (eth_type === ETH_TYPE.ipv6 ? IP_PROTO.icmpv6 : IP_PROTO.icmp);
}

/** `rest`, behind a header of zeros. */
function prepend(length: number, rest: Buffer): Buffer {
  const bytes = Buffer.allocUnsafe(length + rest.length).fill(0, 0, length);
  bytes.set(rest, length);
  return bytes;
}
