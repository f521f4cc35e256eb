import { FIELDS, type FieldName, IP_PROTO, VLAN_PRESENT, ones } from '../../network/fields.js';
import { type Match, type Term, termOf } from '../../network/match.js';
import { ethTypeOf } from '../../network/prerequisites.js';
import { OF10 } from '../wire/numbers.js';
import { narrowPort } from '../wire/scalars.js';
import type { KnownField } from './oxm.js';

type Views = Partial<Record<FieldName, FieldName>>;

/** The wire names ports, and ICMP's type and code, by their protocol. */
const VIEWS_BY_PROTOCOL = new Map<number, Views>([
  [Number(IP_PROTO.tcp), { tp_src: 'tcp_src', tp_dst: 'tcp_dst' }],
  [Number(IP_PROTO.udp), { tp_src: 'udp_src', tp_dst: 'udp_dst' }],
  [Number(IP_PROTO.sctp), { tp_src: 'sctp_src', tp_dst: 'sctp_dst' }],
  [Number(IP_PROTO.icmp), { icmp_type: 'icmpv4_type', icmp_code: 'icmpv4_code' }],
  [Number(IP_PROTO.icmpv6), { icmp_type: 'icmpv6_type', icmp_code: 'icmpv6_code' }],
]);

const EXACT = new Map(FIELDS.map(({ name, bits }) => [name, ones(bits)]));
const VID_BITS = 0x1fffn;
const PCP_BITS = 0xe000n;

/** The TLVs of a match: standard ones wherever they can say the same. */
export function wireOfMatch(match: Match, version: number): KnownField[] {
  const protocol = protocolOf(match);
  const fields: KnownField[] = [];
  const isBare = ethTypeOf(termOf(match, 'packet_type')?.value) !== undefined;
  for (const term of match) {
    if (isBare && term.field === 'eth_type') continue;
    if (term.field === 'vlan_tci' && version !== OF10) fields.push(...vlanFields(term));
    else if (term.field === 'in_port' && version === OF10) {
      fields.push({ field: 'in_port_nxm', value: BigInt(narrowPort(Number(term.value))) });
    } else fields.push(fieldUnder(viewFor(term.field, protocol), term.value, term.mask));
  }
  return fields;
}

/** The IP protocol that a match fixes, or 0. */
export function protocolOf(match: Match): number {
  return Number(termOf(match, 'nw_proto')?.value ?? 0);
}

/** The name by which the wire knows a field, in packets of that IP protocol. */
export function viewFor(field: FieldName, protocol: number): FieldName {
  return VIEWS_BY_PROTOCOL.get(protocol)?.[field] ?? field;
}

function vlanFields({ value, mask }: Term): KnownField[] {
  const vid = fieldUnder('vlan_vid', value & VID_BITS, mask & VID_BITS);
  const pcpMask = mask & PCP_BITS;
  // A frame with no tag has no priority bits either.
  if (pcpMask === 0n || (value === 0n && (mask & VLAN_PRESENT) !== 0n)) return [vid];
  if (pcpMask === PCP_BITS && (value & VLAN_PRESENT) !== 0n) {
    return [vid, { field: 'vlan_pcp', value: value >> 13n }];
  }
  return [fieldUnder('vlan_tci', value, mask)];
}

function fieldUnder(field: FieldName, value: bigint, mask: bigint): KnownField {
  return mask === EXACT.get(field) ? { field, value } : { field, value, mask };
}
