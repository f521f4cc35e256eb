import { ETH_TYPE, IP_PROTO } from '../network/fields.js';
import { onesSum, pseudoHeaderSum } from '../packet/checksum.js';
import { dissect } from '../packet/parse.js';
import { MARK_FROM_END } from '../connect/taps.js';

const VALID = 0xffff;
const IPV4_CHECKSUM_AT = 10;
const GROUP_BIT = 1;
const SOURCE_AT = 6;
const IPV4_BYTES = 20;
const IPV6_BYTES = 40;
/**
 * A strict source route that goes on to 0.0.0.0. Hosts refuse source routes as a rule; one that
 * follows it has to pass the packet on (RFC 791), and cannot.
 */
const DEAD_SOURCE_ROUTE = Buffer.from('8907040000000000', 'hex');
const DESTINATION_OPTIONS = 60;
/** An experimental option (RFC 4727) whose type has a host discard the packet in silence (RFC 8200, 4.2). */
const DISCARD_OPTION = Buffer.from('005e0400000000', 'hex');

/** A copy with the scan's mark in its payload. Two bytes before the mark keep the checksum right. */
export function withMark(frame: Buffer, mark: number): Buffer {
  const copy = Buffer.from(frame);
  const field = copy.subarray(-MARK_FROM_END - 2, -MARK_FROM_END + 4);
  const wanted = onesSum(field);
  field.fill(0).writeUInt32BE(mark, 2);
  field.writeUInt16BE((wanted - onesSum(field) + VALID) % VALID);
  return copy;
}

/** A copy that the receiving host discards without an answer. Its headers are as they were. */
export function withBadTransportChecksum(frame: Buffer): Buffer {
  return flipped(frame, frame.length - MARK_FROM_END - 3, 1);
}

/** A copy that a router discards too. Open vSwitch does not look; other switches may. */
export function withBadIpv4Checksum(frame: Buffer): Buffer {
  const { headers, body } = dissect(frame);
  return headers.eth_type === ETH_TYPE.ipv4 ? flipped(frame, body + IPV4_CHECKSUM_AT, 0x55) : frame;
}

/** For a link that may hold a device which does look. */
export function withGoodIpv4Checksum(frame: Buffer): Buffer {
  const header = ipv4HeaderOf(frame);
  if (!header || onesSum(header) === VALID) return frame;
  const copy = Buffer.from(frame);
  const mended = ipv4HeaderOf(copy)?.fill(0, IPV4_CHECKSUM_AT, IPV4_CHECKSUM_AT + 2);
  mended?.writeUInt16BE(VALID - onesSum(mended), IPV4_CHECKSUM_AT);
  return copy;
}

export function hasBadChecksum(frame: Buffer): boolean {
  const header = ipv4HeaderOf(frame);
  if (header && onesSum(header) !== VALID) return true;
  const { headers, body, transport, end } = dissect(frame);
  const { nw_proto: proto } = headers;
  if (transport === undefined || proto === undefined) return false;
  if (proto === IP_PROTO.icmp) return onesSum(frame, transport, end) !== VALID;
  if (proto !== IP_PROTO.tcp && proto !== IP_PROTO.udp && proto !== IP_PROTO.icmpv6) return false;
  const pseudo = pseudoHeaderSum(frame, body, Number(proto), end - transport);
  return onesSum(frame, transport, end, pseudo) !== VALID;
}

/**
 * A copy that no host hands to its transport layer, though its checksums are right, so that a
 * connection tracker takes it. No rule can match what is added.
 */
export function withUndeliverableHeader(frame: Buffer): Buffer {
  const { headers, body, transport } = dissect(frame);
  const inserted = (header: Buffer): Buffer =>
    Buffer.concat([frame.subarray(0, transport), header, frame.subarray(transport)]);
  if (headers.eth_type === ETH_TYPE.ipv4 && transport === body + IPV4_BYTES) {
    const copy = inserted(DEAD_SOURCE_ROUTE);
    copy.writeUInt8(copy.readUInt8(body) + DEAD_SOURCE_ROUTE.length / 4, body);
    copy.writeUInt16BE(copy.readUInt16BE(body + 2) + DEAD_SOURCE_ROUTE.length, body + 2);
    return withGoodIpv4Checksum(copy);
  }
  if (headers.eth_type !== ETH_TYPE.ipv6 || transport !== body + IPV6_BYTES) return frame;
  const copy = inserted(Buffer.concat([frame.subarray(body + 6, body + 7), DISCARD_OPTION]));
  copy.writeUInt8(DESTINATION_OPTIONS, body + 6);
  copy.writeUInt16BE(copy.readUInt16BE(body + 4) + 1 + DISCARD_OPTION.length, body + 4);
  return copy;
}

export function isUndeliverable(frame: Buffer): boolean {
  const { headers, body } = dissect(frame);
  const has = (bytes: Buffer, at: number): boolean =>
    frame.subarray(at, at + bytes.length).equals(bytes);
  if (headers.eth_type === ETH_TYPE.ipv4)
    return (
      (frame.readUInt8(body) & 0xf) > IPV4_BYTES / 4 && has(DEAD_SOURCE_ROUTE, body + IPV4_BYTES)
    );
  return (
    headers.eth_type === ETH_TYPE.ipv6 &&
    frame[body + 6] === DESTINATION_OPTIONS &&
    has(DISCARD_OPTION, body + IPV6_BYTES + 1)
  );
}

/** No switch learns a source address that has the group bit, and no connection has one. */
export function withGroupSource(frame: Buffer): Buffer {
  return hasGroupSource(frame) ? frame : flipped(frame, SOURCE_AT, GROUP_BIT);
}

export function hasGroupSource(frame: Buffer): boolean {
  return (frame.readUInt8(SOURCE_AT) & GROUP_BIT) !== 0;
}

function ipv4HeaderOf(frame: Buffer): Buffer | undefined {
  const { headers, body } = dissect(frame);
  if (headers.eth_type !== ETH_TYPE.ipv4) return undefined;
  return frame.subarray(body, body + 4 * (frame.readUInt8(body) & 0xf));
}

function flipped(frame: Buffer, at: number, bits: number): Buffer {
  const copy = Buffer.from(frame);
  copy.writeUInt8(copy.readUInt8(at) ^ bits, at);
  return copy;
}
