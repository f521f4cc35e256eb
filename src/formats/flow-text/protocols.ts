import { ETH_TYPE, IP_PROTO } from '../../network/fields.js';

/** The shorthands for an Ethernet type and an IP protocol. Of two alike, the first is printed. */
export const PROTOCOLS = new Map<string, readonly [ethType: bigint, ipProtocol?: bigint]>([
  ['icmp', [ETH_TYPE.ipv4, IP_PROTO.icmp]],
  ['tcp', [ETH_TYPE.ipv4, IP_PROTO.tcp]],
  ['udp', [ETH_TYPE.ipv4, IP_PROTO.udp]],
  ['sctp', [ETH_TYPE.ipv4, IP_PROTO.sctp]],
  ['icmp6', [ETH_TYPE.ipv6, IP_PROTO.icmpv6]],
  ['tcp6', [ETH_TYPE.ipv6, IP_PROTO.tcp]],
  ['udp6', [ETH_TYPE.ipv6, IP_PROTO.udp]],
  ['sctp6', [ETH_TYPE.ipv6, IP_PROTO.sctp]],
  ['ip', [ETH_TYPE.ipv4]],
  ['ipv4', [ETH_TYPE.ipv4]],
  ['ip4', [ETH_TYPE.ipv4]],
  ['ipv6', [ETH_TYPE.ipv6]],
  ['ip6', [ETH_TYPE.ipv6]],
  ['arp', [ETH_TYPE.arp]],
  ['rarp', [ETH_TYPE.rarp]],
  ['mpls', [ETH_TYPE.mpls]],
  ['mplsm', [ETH_TYPE.mplsMulticast]],
]);

export { ethTypeOf } from '../../network/prerequisites.js';
