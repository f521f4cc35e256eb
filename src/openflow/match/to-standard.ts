import type { BaseFieldName } from '../../network/fields.js';
import { type Match, matchKey, termOf } from '../../network/match.js';
import { matchOfWire } from './from-wire.js';
import type { StandardMatch } from './standard-match.js';

/** OpenFlow 1.0's fixed match, if it can say exactly this. */
export function standardMatchOf(match: Match): StandardMatch | undefined {
  const standard = nearestStandardMatch(match);
  return matchKey(matchOfWire(standard)) === matchKey(match) ? standard : undefined;
}

/** What OpenFlow 1.0's fixed match can say of a match that has no masks. */
export function withStandardFields(match: Match): Match {
  return matchOfWire(nearestStandardMatch(match));
}

function nearestStandardMatch(match: Match): StandardMatch {
  let wildcards = 0;
  const term = (...fields: BaseFieldName[]): Match[number] | undefined =>
    fields.map((field) => termOf(match, field)).find(Boolean);
  const given = (bit: number, value: bigint | undefined): number => {
    if (value === undefined) wildcards |= 1 << bit;
    return Number(value ?? 0n);
  };
  const exact = (bit: number, ...fields: BaseFieldName[]): number =>
    given(bit, term(...fields)?.value);
  const prefix = (bit: number, ...fields: BaseFieldName[]): number => {
    const { value = 0n, mask = 0n } = term(...fields) ?? {};
    wildcards |= (32 - Math.clz32(~Number(mask))) << bit;
    return Number(value);
  };
  const { value: tci = 0n, mask: tciMask = 0n } = term('vlan_tci') ?? {};
  const vid = tci === 0n ? 0xffffn : tci & 0xfffn;

  const fields = {
    inPort: exact(0, 'in_port'),
    dlVlan: given(1, tciMask & 0xfffn ? vid : undefined),
    dlSrc: BigInt(exact(2, 'eth_src')),
    dlDst: BigInt(exact(3, 'eth_dst')),
    dlType: exact(4, 'eth_type'),
    nwProto: exact(5, 'nw_proto', 'arp_op') & 0xff,
    tpSrc: exact(6, 'tp_src', 'icmp_type'),
    tpDst: exact(7, 'tp_dst', 'icmp_code'),
    nwSrc: prefix(8, 'nw_src', 'arp_spa'),
    nwDst: prefix(14, 'nw_dst', 'arp_tpa'),
    dlVlanPcp: given(20, tci !== 0n && tciMask >> 13n ? tci >> 13n : undefined),
    nwTos: exact(21, 'ip_dscp') << 2,
  };
  return { ...fields, wildcards };
}

export const ANY_PACKET = nearestStandardMatch([]);
