import { type BaseFieldName, ETH_TYPE, type Headers, IP_PROTO } from '../network/fields.js';
import type { Packet } from '../network/trajectory.js';
import { buildFrame, withNumbers } from './build.js';
import { ICMP_ANSWERS } from './icmp.js';
import { makePacket } from './packet.js';
import { dissect, parseFrame } from './parse.js';

const OPPOSITES: readonly (readonly [BaseFieldName, BaseFieldName])[] = [
  ['eth_src', 'eth_dst'],
  ['nw_src', 'nw_dst'],
  ['ipv6_src', 'ipv6_dst'],
  ['tp_src', 'tp_dst'],
  ['arp_spa', 'arp_tpa'],
  ['arp_sha', 'arp_tha'],
  ['tun_src', 'tun_dst'],
  ['tun_ipv6_src', 'tun_ipv6_dst'],
];

const TTL = 64n;
const ARP_REPLY = 2n;
/** "Packet too big", with an MTU that no path of a probe is under. */
const TOO_BIG = {
  4: { nw_proto: IP_PROTO.icmp, icmp_type: 3n, icmp_code: 4n },
  6: { nw_proto: IP_PROTO.icmpv6, icmp_type: 2n, icmp_code: 0n },
};
const MTU = 1500;

/** A packet's header fields, and those that a tunnel carries beside it. */
export function fieldsOf({ frame, metadata = {} }: Packet): Headers {
  const carried = Object.entries(metadata).filter(([field]) => field.startsWith('tun_'));
  return { ...Object.fromEntries(carried), ...parseFrame(frame) };
}

/** The field in which an answer has this one's value. */
export function oppositeField(field: BaseFieldName): BaseFieldName {
  return OPPOSITES.find((pair) => pair.includes(field))?.find((each) => each !== field) ?? field;
}

/** The fields of what a host sends back on receiving a packet with these. */
export function answerFields(received: Headers): Headers {
  const answer = { ...received };
  for (const [a, b] of OPPOSITES) {
    if (received[a] === undefined && received[b] === undefined) continue;
    [answer[a], answer[b]] = [received[b] ?? 0n, received[a] ?? 0n];
  }
  if (received.nw_ttl !== undefined) answer.nw_ttl = TTL;
  if (received.arp_op !== undefined) answer.arp_op = ARP_REPLY;
  if (received.icmp_type !== undefined) {
    answer.icmp_type =
      ICMP_ANSWERS[versionOf(received)].get(received.icmp_type) ?? received.icmp_type;
  }
  return answer;
}

/**
 * An ICMP error about a packet, addressed by `fields`. It quotes the packet's headers, with
 * `payload` in place of the data behind them.
 */
export function errorAbout(received: Buffer, fields: Headers, payload: Buffer): Packet {
  const { headers, transport = 0 } = dissect(received);
  const word = transport + 8 <= received.length ? received.readUInt32BE(transport + 4) : 0;
  const cause = withNumbers(buildFrame({ ...headers, vlan_tci: 0n }, payload), {
    sequence: word,
    icmpWord: word,
  });
  const error = makePacket({ ...fields, ...TOO_BIG[versionOf(headers)] }, cause.subarray(14));
  return { ...error, frame: withNumbers(error.frame, { icmpWord: MTU }) };
}

function versionOf({ eth_type }: Headers): 4 | 6 {
  return eth_type === ETH_TYPE.ipv6 ? 6 : 4;
}
