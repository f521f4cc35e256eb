import { ETH_TYPE, type FieldName, IP_PROTO, VLAN_PRESENT, ones } from '../../network/fields.js';
import type { Constraint } from '../../network/match.js';
import { type ValueOf, struct } from '../wire/layout.js';
import { pad, port16, u16, u32, u48, u8 } from '../wire/scalars.js';

/** OpenFlow 1.0's fixed match. */
export const standardMatch = struct({
  wildcards: u32,
  inPort: port16,
  dlSrc: u48,
  dlDst: u48,
  dlVlan: u16,
  dlVlanPcp: u8,
  _1: pad(1),
  dlType: u16,
  nwTos: u8,
  nwProto: u8,
  _2: pad(2),
  nwSrc: u32,
  nwDst: u32,
  tpSrc: u16,
  tpDst: u16,
});

export type StandardMatch = ValueOf<typeof standardMatch>;

/** Bit numbers in `wildcards`. The addresses have a 6-bit count of open bits each. */
const WILDCARD = {
  inPort: 0,
  dlVlan: 1,
  dlSrc: 2,
  dlDst: 3,
  dlType: 4,
  nwProto: 5,
  tpSrc: 6,
  tpDst: 7,
  nwSrc: 8,
  nwDst: 14,
  dlVlanPcp: 20,
  nwTos: 21,
} as const;

const ALL_WILDCARDS = (1 << 22) - 1;
const NO_VLAN = 0xffff;

/** An entry with no wildcard outranks all others, whatever its priority (1.0, section 3.4). */
export function isExact({ wildcards }: StandardMatch): boolean {
  return (wildcards & ALL_WILDCARDS) === 0;
}

/** A field whose protocol the match leaves open is ignored, as switches ignore it. */
export function constraintsOfStandard(match: StandardMatch): Constraint[] {
  const constraints: Constraint[] = [];
  const given = (key: keyof typeof WILDCARD): bigint | undefined =>
    (match.wildcards >>> WILDCARD[key]) & 1 ? undefined : BigInt(match[key]);
  const add = (field: FieldName, value?: bigint): void => {
    if (value !== undefined) constraints.push({ field, value });
  };
  const addPrefix = (field: FieldName, key: 'nwSrc' | 'nwDst'): void => {
    const mask = ones(32) & ~ones((match.wildcards >>> WILDCARD[key]) & 0x3f);
    constraints.push({ field, value: BigInt(match[key]), mask });
  };

  const [ethType, protocol, vid, pcp] = (['dlType', 'nwProto', 'dlVlan', 'dlVlanPcp'] as const).map(
    given,
  );
  add('in_port', given('inPort'));
  add('eth_src', given('dlSrc'));
  add('eth_dst', given('dlDst'));
  add('eth_type', ethType);
  if (vid === BigInt(NO_VLAN)) add('vlan_tci', 0n);
  else if (vid !== undefined || pcp !== undefined) {
    constraints.push({ field: 'vlan_tci', value: VLAN_PRESENT, mask: VLAN_PRESENT });
    if (vid !== undefined) add('vlan_vid', vid | VLAN_PRESENT);
    add('vlan_pcp', pcp);
  }

  if (ethType === ETH_TYPE.arp || ethType === ETH_TYPE.rarp) {
    add('arp_op', protocol);
    addPrefix('arp_spa', 'nwSrc');
    addPrefix('arp_tpa', 'nwDst');
  }
  if (ethType === ETH_TYPE.ipv4) {
    addPrefix('nw_src', 'nwSrc');
    addPrefix('nw_dst', 'nwDst');
  } else if (ethType !== ETH_TYPE.ipv6) return constraints;

  add('nw_tos', given('nwTos'));
  add('nw_proto', protocol);
  if (protocol === (ethType === ETH_TYPE.ipv4 ? IP_PROTO.icmp : IP_PROTO.icmpv6)) {
    add('icmp_type', given('tpSrc'));
    add('icmp_code', given('tpDst'));
  } else if (protocol === IP_PROTO.tcp || protocol === IP_PROTO.udp || protocol === IP_PROTO.sctp) {
    add('tp_src', given('tpSrc'));
    add('tp_dst', given('tpDst'));
  }
  return constraints;
}
