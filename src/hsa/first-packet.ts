import { ETH_TYPE, type Headers, IP_PROTO } from '../network/fields.js';
import { onesSum, pseudoHeaderSum } from '../packet/checksum.js';
import type { Dissection } from '../packet/parse.js';

export const TCP = {
  fin: 0x01n,
  syn: 0x02n,
  rst: 0x04n,
  psh: 0x08n,
  ack: 0x10n,
  urg: 0x20n,
} as const;

/** The ICMP types that begin an exchange: echo, timestamp and information requests. */
export const OPENING_ICMP_TYPES = { v4: [8n, 13n, 15n], v6: [128n] } as const;

/** Whether the userspace connection tracker takes a packet of no known connection for `new`. */
export function opensConnection(frame: Buffer, parts: Dissection): boolean {
  const { headers, body, transport, end } = parts;
  if (transport === undefined) return false;
  const isIpv4 = headers.eth_type === ETH_TYPE.ipv4;
  if (isIpv4 && onesSum(frame, body, transport) !== 0xffff) return false;
  const proto = headers.nw_proto ?? 0n;
  const pseudo = pseudoHeaderSum(frame, body, Number(proto), end - transport);
  const isIntact = (initial: number): boolean => onesSum(frame, transport, end, initial) === 0xffff;

  if (proto === IP_PROTO.tcp) {
    return hasPorts(headers) && mayOpenTcp(headers.tcp_flags ?? 0n) && isIntact(pseudo);
  }
  if (proto === IP_PROTO.udp) {
    if (!hasPorts(headers) || frame.readUInt16BE(transport + 4) !== end - transport) return false;
    return frame.readUInt16BE(transport + 6) === 0 || isIntact(pseudo);
  }
  if (proto === IP_PROTO.icmp || proto === IP_PROTO.icmpv6) {
    const types = OPENING_ICMP_TYPES[proto === IP_PROTO.icmp ? 'v4' : 'v6'];
    const opens = types.some((type) => Number(type) === frame[transport]);
    // Of ICMP in the wrong version of IP, the tracker reads only the type.
    if (isIpv4 !== (proto === IP_PROTO.icmp)) return opens;
    return opens && headers.icmp_code === 0n && isIntact(isIpv4 ? 0 : pseudo);
  }
  return true;
}

/** The tracker also picks up a connection in mid-stream, but never from its SYN-ACK. */
export function mayOpenTcp(flags: bigint): boolean {
  if (flags & TCP.ack) return !(flags & TCP.syn);
  if (flags & (TCP.fin | TCP.psh | TCP.urg)) return false;
  return flags & TCP.syn ? !(flags & TCP.rst) : (flags & TCP.rst) !== 0n;
}

function hasPorts({ tp_src, tp_dst }: Headers): boolean {
  return Boolean(tp_src) && Boolean(tp_dst);
}
