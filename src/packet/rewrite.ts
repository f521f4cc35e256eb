import { type BaseFieldName, ETH_TYPE, IP_PROTO, VLAN_PRESENT } from '../network/fields.js';
import { readValue, writeValue } from './bytes.js';
import { adjustChecksum, onesSum, sctpChecksum } from './checksum.js';
import { type Dissection, dissect, isLaterFragment } from './parse.js';

type Part = 'frame' | 'type' | 'body' | 'transport' | 'nd_sll' | 'nd_tll';

/** A field lies in `bytes` bytes at `offset` of a part, `bits` wide from bit `shift` up. */
type Position = readonly [Part, offset: number, bytes: number, shift?: number, bits?: number];

const POSITIONS: Partial<Record<BaseFieldName, Position>> = {
  eth_dst: ['frame', 0, 6],
  eth_src: ['frame', 6, 6],
  eth_type: ['type', 0, 2],
  mpls_label: ['body', 0, 4, 12, 20],
  mpls_tc: ['body', 0, 4, 9, 3],
  mpls_bos: ['body', 0, 4, 8, 1],
  mpls_ttl: ['body', 3, 1],
  pbb_isid: ['body', 1, 3],
  ip_dscp: ['body', 0, 2, 2, 6],
  nw_ecn: ['body', 0, 2, 0, 2],
  nw_ttl: ['body', 8, 2, 8, 8],
  nw_proto: ['body', 9, 1],
  nw_src: ['body', 12, 4],
  nw_dst: ['body', 16, 4],
  arp_op: ['body', 6, 2],
  arp_sha: ['body', 8, 6],
  arp_spa: ['body', 14, 4],
  arp_tha: ['body', 18, 6],
  arp_tpa: ['body', 24, 4],
  tp_src: ['transport', 0, 2],
  tp_dst: ['transport', 2, 2],
  icmp_type: ['transport', 0, 2, 8, 8],
  icmp_code: ['transport', 0, 2, 0, 8],
  nd_target: ['transport', 8, 16],
  nd_sll: ['nd_sll', 0, 6],
  nd_tll: ['nd_tll', 0, 6],
};

const PSEUDO_HEADER: readonly BaseFieldName[] = [
  'nw_proto',
  'nw_src',
  'nw_dst',
  'ipv6_src',
  'ipv6_dst',
];

const IPV6_POSITIONS: Partial<Record<BaseFieldName, Position>> = {
  ...POSITIONS,
  ip_dscp: ['body', 0, 4, 22, 6],
  nw_ecn: ['body', 0, 4, 20, 2],
  ipv6_label: ['body', 0, 4, 0, 20],
  nw_proto: ['body', 6, 1],
  nw_ttl: ['body', 7, 1],
  ipv6_src: ['body', 8, 16],
  ipv6_dst: ['body', 24, 16],
};

/**
 * A copy of the frame with one field changed; the frame itself, if it lacks the field.
 * Checksums are adjusted, not computed anew, so a wrong one stays wrong, as in a switch.
 */
export function withField(frame: Buffer, field: BaseFieldName, value: bigint): Buffer {
  const parts = dissect(frame);
  if (field !== 'vlan_tci') return rewriteField(frame, parts, field, value);
  const tag = Buffer.alloc(4);
  tag.writeUInt16BE(parts.tags ? frame.readUInt16BE(12) : Number(ETH_TYPE.vlan));
  writeValue(tag, 2, 2, value & ~VLAN_PRESENT);
  const tags = value & VLAN_PRESENT ? [tag] : [];
  return Buffer.concat([frame.subarray(0, 12), ...tags, frame.subarray(12 + 4 * parts.tags)]);
}

/** `withField` for a frame that is already dissected, and any field but `vlan_tci`. */
export function rewriteField(
  frame: Buffer,
  parts: Dissection,
  field: BaseFieldName,
  value: bigint,
): Buffer {
  const { headers } = parts;
  const position = (headers.eth_type === ETH_TYPE.ipv6 ? IPV6_POSITIONS : POSITIONS)[field];
  if (!position || headers[field] === undefined) return frame;
  const [part, offset, bytes, shift = 0, bits = bytes * 8] = position;
  const start = part === 'frame' ? 0 : part === 'type' ? parts.body - 2 : parts[part];
  if (start === undefined) return frame;

  const at = start + offset;
  const mask = ((1n << BigInt(bits)) - 1n) << BigInt(shift);
  const copy = Buffer.from(frame);
  writeValue(copy, at, bytes, (readValue(frame, at, bytes) & ~mask) | (value << BigInt(shift)));
  if (part === 'frame' || part === 'type') return copy;

  // The protocol is the low byte of a word in the pseudo-header, wherever it lies in the frame.
  const sumOf = (data: Buffer): number =>
    field === 'nw_proto' ? data.readUInt8(at) : onesSum(data, at, at + bytes);
  const [before, after] = [sumOf(frame), sumOf(copy)];
  const adjust = (checksumAt: number): void => {
    copy.writeUInt16BE(adjustChecksum(copy.readUInt16BE(checksumAt), before, after), checksumAt);
  };
  if (part === 'body' && headers.eth_type === ETH_TYPE.ipv4) adjust(parts.body + 10);

  const { transport, end } = parts;
  if (transport === undefined || isLaterFragment(headers)) return copy;
  const proto = headers.nw_proto;
  const size = end - transport;
  const inPseudoHeader = PSEUDO_HEADER.includes(field) && !parts.unchecked?.includes(field);
  if (part === 'body' && !inPseudoHeader) return copy;

  if (proto === IP_PROTO.tcp && size >= 20) adjust(transport + 16);
  else if (proto === IP_PROTO.udp && size >= 8 && frame.readUInt16BE(transport + 6) !== 0) {
    adjust(transport + 6);
    // Zero would mean that there is no checksum.
    if (copy.readUInt16BE(transport + 6) === 0) copy.writeUInt16BE(0xffff, transport + 6);
  } else if (proto === IP_PROTO.sctp && part === 'transport') {
    const change =
      sctpChecksum(frame.subarray(transport, end)) ^ sctpChecksum(copy.subarray(transport, end));
    copy.writeInt32LE(frame.readInt32LE(transport + 8) ^ change, transport + 8);
  } else if (headers.icmp_type !== undefined && (proto === IP_PROTO.icmpv6 || part !== 'body')) {
    adjust(transport + 2);
  }
  return copy;
}
