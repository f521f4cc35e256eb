import { type BaseFieldName, VLAN_PRESENT, fieldOf } from '../../network/fields.js';
import { type Match, type Term, termOf } from '../../network/match.js';
import { PROTOCOLS, ethTypeOf } from './protocols.js';
import { formatValue } from './values.js';

/** The order in which `ovs-ofctl` prints. Numbered fields share their stem's place. */
const ORDER = `pkt_mark recirc_id dp_hash conj_id actset_output ct_state ct_zone ct_mark ct_label
  ct_nw_src ct_nw_dst ct_ipv6_src ct_ipv6_dst ct_nw_proto ct_tp_src ct_tp_dst packet_type PROTOCOL
  reg tun_id tun_src tun_dst tun_ipv6_src tun_ipv6_dst tun_gbp_id tun_gbp_flags tun_flags
  tun_metadata metadata in_port in_phy_port vlan_tci eth_src eth_dst eth_type pbb_isid ipv6_src
  ipv6_dst ipv6_label ipv6_exthdr nw_src nw_dst arp_spa arp_tpa arp_op nw_proto arp_sha arp_tha
  ip_dscp nw_ecn nw_ttl mpls_label mpls_tc mpls_ttl mpls_bos ip_frag`.split(/\s+/);

const PRINTED_NAMES: Partial<Record<BaseFieldName, string>> = {
  eth_src: 'dl_src',
  eth_dst: 'dl_dst',
  ip_frag: 'nw_frag',
};

/** A match as `ovs-ofctl` prints it. The match of everything is the empty string. */
export function formatMatch(match: Match): string {
  const { shorthand, covered } = protocolOf(match);
  const parts = match
    .filter(({ field }) => !covered.includes(field))
    .map((term) => ({ rank: rankOf(term.field), text: formatTerm(term) }));
  if (shorthand) parts.push({ rank: ORDER.indexOf('PROTOCOL'), text: shorthand });
  return parts
    .sort((a, b) => a.rank - b.rank)
    .map(({ text }) => text)
    .join();
}

function rankOf(field: BaseFieldName): number {
  const rank = ORDER.indexOf(field.replace(/\d+$/, ''));
  return rank < 0 ? ORDER.length + fieldOf(field).order : rank;
}

function protocolOf(match: Match): { shorthand?: string; covered: BaseFieldName[] } {
  if (ethTypeOf(termOf(match, 'packet_type')?.value) !== undefined)
    return { covered: ['eth_type'] };
  const [type, protocol] = [termOf(match, 'eth_type'), termOf(match, 'nw_proto')];
  if (type?.mask !== 0xffffn) return { covered: [] };
  for (const [shorthand, [ethType, ipProtocol]] of PROTOCOLS) {
    if (ethType !== type.value) continue;
    if (ipProtocol === undefined) return { shorthand, covered: ['eth_type'] };
    if (ipProtocol === protocol?.value && protocol.mask === 0xffn) {
      return { shorthand, covered: ['eth_type', 'nw_proto'] };
    }
  }
  return { covered: [] };
}

function formatTerm({ field, value, mask }: Term): string {
  if (field === 'vlan_tci') return formatVlan(value, mask);
  if (field === 'eth_type') return `dl_type=${padded(value, mask)}`;
  if (field === 'ip_dscp' && mask === 0x3fn) return `nw_tos=${Number(value) << 2}`;
  if (field === 'packet_type' && value === 0n) return 'eth';
  return `${PRINTED_NAMES[field] ?? field}=${formatValue(field, value, mask)}`;
}

function formatVlan(value: bigint, mask: bigint): string {
  const id = `dl_vlan=${Number(value & 0xfffn)}`;
  const priority = `dl_vlan_pcp=${Number(value >> 13n)}`;
  if (value & VLAN_PRESENT) {
    if (mask === 0x1fffn) return id;
    if (mask === 0xf000n) return priority;
    if (mask === 0xffffn) return `${id},${priority}`;
  }
  return `vlan_tci=${padded(value, mask)}`;
}

function padded(value: bigint, mask: bigint): string {
  const shown = mask === 0xffffn ? [value] : [value, mask];
  return shown.map((each) => `0x${each.toString(16).padStart(4, '0')}`).join('/');
}
