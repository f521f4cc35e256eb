import { ETH_TYPE, type Headers, IP_PROTO, type Prerequisite, VLAN_PRESENT } from './fields.js';
import { type Constraint, type Match, covers, makeMatch, matches } from './match.js';

type Shape = readonly Constraint[];

const ethTypes = (...values: bigint[]): Shape[] =>
  values.map((value) => [{ field: 'eth_type', value }]);

const and = (shapes: Shape[], field: Constraint['field'], ...values: bigint[]): Shape[] =>
  shapes.flatMap((shape) => values.map((value) => [...shape, { field, value }]));

const IPV4 = ethTypes(ETH_TYPE.ipv4);
const IPV6 = ethTypes(ETH_TYPE.ipv6);
const IP = [...IPV4, ...IPV6];
const ICMPV4 = and(IPV4, 'nw_proto', IP_PROTO.icmp);
const ICMPV6 = and(IPV6, 'nw_proto', IP_PROTO.icmpv6);

const SHAPES: Record<Prerequisite, Shape[]> = {
  none: [[]],
  vlan: [[{ field: 'vlan_tci', value: VLAN_PRESENT, mask: VLAN_PRESENT }]],
  mpls: ethTypes(ETH_TYPE.mpls, ETH_TYPE.mplsMulticast),
  pbb: ethTypes(ETH_TYPE.pbb),
  arp: ethTypes(ETH_TYPE.arp, ETH_TYPE.rarp),
  ip: IP,
  ipv4: IPV4,
  ipv6: IPV6,
  transport: and(IP, 'nw_proto', IP_PROTO.tcp, IP_PROTO.udp, IP_PROTO.sctp),
  tcp: and(IP, 'nw_proto', IP_PROTO.tcp),
  udp: and(IP, 'nw_proto', IP_PROTO.udp),
  sctp: and(IP, 'nw_proto', IP_PROTO.sctp),
  icmp: [...ICMPV4, ...ICMPV6],
  icmpv4: ICMPV4,
  icmpv6: ICMPV6,
  nd: and(ICMPV6, 'icmp_type', 135n, 136n),
  nd_solicit: and(ICMPV6, 'icmp_type', 135n),
  nd_advert: and(ICMPV6, 'icmp_type', 136n),
};

const ALTERNATIVES = Object.fromEntries(
  Object.entries(SHAPES).map(([name, shapes]) => [name, shapes.map(makeMatch)]),
) as Record<Prerequisite, Match[]>;

/** The kinds of packet that meet a prerequisite; any one of them is enough. */
export function alternativesOf(prerequisite: Prerequisite): readonly Match[] {
  return ALTERNATIVES[prerequisite];
}

/** Whether every packet that `match` matches meets the prerequisite. */
export function guarantees(match: Match, prerequisite: Prerequisite): boolean {
  return ALTERNATIVES[prerequisite].some((shape) => covers(shape, match));
}

/** Whether this packet meets the prerequisite. */
export function meets(headers: Headers, prerequisite: Prerequisite): boolean {
  return ALTERNATIVES[prerequisite].some((shape) => matches(shape, headers));
}

/** The Ethernet type that a `packet_type` stands for, if it is that of a packet with no frame. */
export function ethTypeOf(packetType: bigint | undefined): bigint | undefined {
  return packetType !== undefined && packetType >> 16n === 1n ? packetType & 0xffffn : undefined;
}
