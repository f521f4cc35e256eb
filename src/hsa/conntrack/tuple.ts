import { ETH_TYPE, type Headers, IP_PROTO } from '../../network/fields.js';
import { onesSum, pseudoHeaderSum } from '../../packet/checksum.js';
import { ICMP_ANSWERS, isIcmpError, quotedPacket } from '../../packet/icmp.js';
import type { Dissection } from '../../packet/parse.js';

/** What the connection tracker knows one direction of a connection by. */
export interface Tuple {
  readonly family: 4 | 6;
  readonly protocol: bigint;
  readonly source: bigint;
  readonly destination: bigint;
  /** For ICMP, the message's type and that of its counterpart. 0 in protocols without ports. */
  readonly sourcePort: bigint;
  readonly destinationPort: bigint;
  /** The identifier of an ICMP exchange. */
  readonly id?: number;
}

export interface Identity {
  readonly tuple: Tuple;
  /** The packet is an ICMP error, and `tuple` that of an answer to the packet that it quotes. */
  readonly related: boolean;
}

/** The connection that a packet claims to belong to. A damaged packet belongs to none. */
export function identify(frame: Buffer, parts: Dissection): Identity | undefined {
  if (!isIntact(frame, parts)) return undefined;
  if (!isIcmpError(parts.headers)) {
    const tuple = tupleOf(frame, parts);
    return tuple && { tuple, related: false };
  }
  const quote = quotedPacket(frame, parts);
  const quoted = quote && !quote.parts.headers.ip_frag && tupleOf(quote.frame, quote.parts);
  const { nw_dst, ipv6_dst } = parts.headers;
  if (!quoted || quoted.source !== (nw_dst ?? ipv6_dst)) return undefined;
  return { tuple: reversed(quoted), related: true };
}

export function reversed(tuple: Tuple): Tuple {
  return {
    ...tuple,
    source: tuple.destination,
    destination: tuple.source,
    sourcePort: tuple.destinationPort,
    destinationPort: tuple.sourcePort,
  };
}

export function isSameTuple(a: Tuple, b: Tuple): boolean {
  return (
    a.source === b.source &&
    a.destination === b.destination &&
    a.sourcePort === b.sourcePort &&
    a.destinationPort === b.destinationPort &&
    a.protocol === b.protocol &&
    a.family === b.family &&
    a.id === b.id
  );
}

/** The userspace tracker reads no ports of SCTP. */
export function hasPorts({ protocol }: Pick<Tuple, 'protocol'>): boolean {
  return protocol === IP_PROTO.tcp || protocol === IP_PROTO.udp;
}

/** A connection's first tuple, as tables see it. */
export function originalFields(tuple: Tuple): Headers {
  const { family, source, destination } = tuple;
  return {
    ct_nw_proto: tuple.protocol,
    ...(family === 4
      ? { ct_nw_src: source, ct_nw_dst: destination }
      : { ct_ipv6_src: source, ct_ipv6_dst: destination }),
    ct_tp_src: tuple.sourcePort,
    ct_tp_dst: hasPorts(tuple) ? tuple.destinationPort : 0n,
  };
}

function tupleOf(frame: Buffer, { headers, transport }: Dissection): Tuple | undefined {
  if (transport === undefined) return undefined;
  const { nw_proto: protocol = 0n, tp_src, tp_dst, icmp_type: type } = headers;
  const family = headers.eth_type === ETH_TYPE.ipv4 ? 4 : 6;
  const tuple = {
    family,
    protocol,
    source: headers.nw_src ?? headers.ipv6_src ?? 0n,
    destination: headers.nw_dst ?? headers.ipv6_dst ?? 0n,
    sourcePort: 0n,
    destinationPort: 0n,
  } as const;
  if (hasPorts(tuple)) {
    return tp_src && tp_dst ? { ...tuple, sourcePort: tp_src, destinationPort: tp_dst } : undefined;
  }
  if (protocol !== (family === 4 ? IP_PROTO.icmp : IP_PROTO.icmpv6)) return tuple;
  const pair = [...ICMP_ANSWERS[family]].find((types) => types.some((each) => each === type));
  if (!pair || type === undefined || headers.icmp_code !== 0n) return undefined;
  const counterpart = pair[0] === type ? pair[1] : pair[0];
  const id = frame.readUInt16BE(transport + 4);
  return { ...tuple, sourcePort: type, destinationPort: counterpart, id };
}

function isIntact(frame: Buffer, { headers, body, transport, end }: Dissection): boolean {
  if (transport === undefined) return false;
  const isIpv4 = headers.eth_type === ETH_TYPE.ipv4;
  if (isIpv4 && onesSum(frame, body, transport) !== 0xffff) return false;
  const proto = headers.nw_proto ?? 0n;
  const pseudo = pseudoHeaderSum(frame, body, Number(proto), end - transport);
  const addsUp = (initial: number): boolean => onesSum(frame, transport, end, initial) === 0xffff;

  if (proto === IP_PROTO.tcp) return addsUp(pseudo);
  if (proto === IP_PROTO.udp) {
    if (end - transport < 8 || frame.readUInt16BE(transport + 4) !== end - transport) return false;
    return frame.readUInt16BE(transport + 6) === 0 || addsUp(pseudo);
  }
  return headers.icmp_type === undefined || addsUp(isIpv4 ? 0 : pseudo);
}
