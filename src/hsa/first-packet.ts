import { IP_PROTO } from '../network/fields.js';
import { ICMP_ANSWERS } from '../packet/icmp.js';
import type { Dissection } from '../packet/parse.js';
import { TCP } from '../packet/tcp.js';

export { TCP };

/** The ICMP types that begin an exchange: echo, timestamp and information requests. */
export const OPENING_ICMP_TYPES = {
  v4: [...ICMP_ANSWERS[4].keys()],
  v6: [...ICMP_ANSWERS[6].keys()],
} as const;

/** Whether the userspace connection tracker takes a sound packet of no known connection for `new`. */
export function opensConnection(frame: Buffer, { headers, transport = 0 }: Dissection): boolean {
  const proto = headers.nw_proto;
  if (proto === IP_PROTO.tcp) return mayOpenTcp(headers.tcp_flags ?? 0n);
  if (proto !== IP_PROTO.icmp && proto !== IP_PROTO.icmpv6) return true;
  // The tracker reads the type even of ICMP in the wrong version of IP.
  const types = OPENING_ICMP_TYPES[proto === IP_PROTO.icmp ? 'v4' : 'v6'];
  return types.some((type) => Number(type) === frame[transport]);
}

/** The tracker also picks up a connection in mid-stream, but never from its SYN-ACK. */
export function mayOpenTcp(flags: bigint): boolean {
  return arePossibleFlags(flags) && !(flags & TCP.syn && flags & TCP.ack);
}

export function arePossibleFlags(flags: bigint): boolean {
  if (flags & TCP.syn && flags & (TCP.rst | TCP.fin)) return false;
  if (flags & TCP.ack) return true;
  return !(flags & (TCP.fin | TCP.psh | TCP.urg)) && (flags & (TCP.syn | TCP.rst)) !== 0n;
}
