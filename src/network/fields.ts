/**
 * The one table of fields. It drives parsing, printing, the wire codec and both evaluators.
 *
 * A *base* field has storage of its own. A *view* is another name for bits of base fields
 * (`xreg0` for `reg0` and `reg1`, `tcp_dst` for `tp_dst`). Matches and `Headers` hold base fields
 * only; actions name either kind.
 */

/** What `ones` has made, by width. The predictor asks for one at each rewrite. */
const ONES: (bigint | undefined)[] = [];

type FieldFormat =
  | 'decimal'
  | 'hex'
  | 'mac'
  | 'ipv4'
  | 'ipv6'
  | 'port'
  | 'ct_state'
  | 'tcp_flags'
  | 'frag'
  | 'tun_flags';

/** What a packet must be for a field to exist in it; see `prerequisites.ts`. */
export type Prerequisite =
  | 'none'
  | 'vlan'
  | 'mpls'
  | 'pbb'
  | 'arp'
  | 'ip'
  | 'ipv4'
  | 'ipv6'
  | 'transport'
  | 'tcp'
  | 'udp'
  | 'sctp'
  | 'icmp'
  | 'icmpv4'
  | 'icmpv6'
  | 'nd'
  | 'nd_solicit'
  | 'nd_advert';

type Below4 = 0 | 1 | 2 | 3;
type Below8 = Below4 | 4 | 5 | 6 | 7;
type Below16 = Below8 | 8 | 9 | 10 | 11 | 12 | 13 | 14 | 15;
// prettier-ignore
type Below32 = Below16 | 16 | 17 | 18 | 19 | 20 | 21 | 22 | 23 | 24 | 25 | 26 | 27 | 28 | 29 | 30 | 31;

export type BaseFieldName =
  keyof typeof METADATA | keyof typeof HEADERS | `reg${Below32}` | `tun_metadata${number}`;
export type FieldName = BaseFieldName | keyof typeof VIEWS | `xreg${Below16}` | `xxreg${Below8}`;

/** One packet's values. A field that is left out is absent or zero. */
export type Headers = Partial<Record<BaseFieldName, bigint>>;

/** A field's identity in an NXM or OXM TLV, and its long name in `load`, `move` and `push`. */
interface WireId {
  readonly name: string;
  readonly wireClass: number;
  readonly wireField: number;
}

/** `bits` bits of a base field, from bit `offset` up, which lie at bit `at` of the view. */
interface Slice {
  readonly base: BaseFieldName;
  readonly offset: number;
  readonly bits: number;
  readonly at: number;
}

export interface Field {
  readonly name: FieldName;
  /** Position in a canonical match. A prerequisite comes before what depends on it. */
  readonly order: number;
  readonly bits: number;
  /** Length on the wire; for `tun_metadata`, the greatest. */
  readonly bytes: number;
  readonly format: FieldFormat;
  /** Headers travel in the frame; metadata lives only inside a switch or a tunnel. */
  readonly kind: 'header' | 'metadata';
  readonly prerequisite: Prerequisite;
  readonly maskable: boolean;
  readonly writable: boolean;
  readonly aliases: readonly string[];
  readonly nxm?: WireId;
  readonly oxm?: WireId;
  /** Where the bits are kept. A base field has one slice: itself. */
  readonly slices: readonly Slice[];
}

/** `m`: maskable, `w`: writable. */
type Access = '' | 'm' | 'w' | 'mw';

interface Extras {
  readonly bytes?: number;
  readonly aliases?: readonly string[];
  readonly nxm?: WireId;
  readonly oxm?: WireId;
  readonly slices?: readonly (readonly [base: string, offset: number, bits: number, at: number])[];
}

type Row = readonly [bits: number, FieldFormat, Access, Prerequisite, ...Extras[]];

const of = (name: string, wireField: number): Extras => ({
  nxm: { name: `NXM_OF_${name}`, wireClass: 0, wireField },
});
const nx = (name: string, wireField: number): Extras => ({
  nxm: { name: `NXM_NX_${name}`, wireClass: 1, wireField },
});
const oxm = (name: string, wireField: number, wireClass = 0x8000): Extras => ({
  oxm: { name: `OXM_OF_${name}`, wireClass, wireField },
});
const aka = (...aliases: string[]): Extras => ({ aliases });
const over = (base: string, offset: number, bits: number, at = 0): Extras => ({
  slices: [[base, offset, bits, at]],
});

// prettier-ignore
const METADATA = {
  dp_hash:       [32,  'hex',       'm',  'none', nx('DP_HASH', 35)],
  recirc_id:     [32,  'decimal',   '',   'none', nx('RECIRC_ID', 36)],
  conj_id:       [32,  'decimal',   '',   'none', nx('CONJ_ID', 37)],
  packet_type:   [32,  'hex',       '',   'none', oxm('PACKET_TYPE', 44)],
  in_port:       [32,  'port',      'w',  'none', oxm('IN_PORT', 0), aka('in_port_oxm')],
  in_phy_port:   [32,  'port',      '',   'none', oxm('IN_PHY_PORT', 1)],
  actset_output: [32,  'port',      '',   'none', oxm('ACTSET_OUTPUT', 43)],
  metadata:      [64,  'hex',       'mw', 'none', oxm('METADATA', 2)],
  pkt_mark:      [32,  'hex',       'mw', 'none', nx('PKT_MARK', 33)],
  tun_id:        [64,  'hex',       'mw', 'none', nx('TUN_ID', 16), oxm('TUNNEL_ID', 38), aka('tunnel_id')],
  tun_src:       [32,  'ipv4',      'mw', 'none', nx('TUN_IPV4_SRC', 31)],
  tun_dst:       [32,  'ipv4',      'mw', 'none', nx('TUN_IPV4_DST', 32)],
  tun_ipv6_src:  [128, 'ipv6',      'mw', 'none', nx('TUN_IPV6_SRC', 109)],
  tun_ipv6_dst:  [128, 'ipv6',      'mw', 'none', nx('TUN_IPV6_DST', 110)],
  tun_flags:     [1,   'tun_flags', 'mw', 'none', nx('TUN_FLAGS', 104), { bytes: 2 }],
  tun_gbp_id:    [16,  'decimal',   'mw', 'none', nx('TUN_GBP_ID', 38)],
  tun_gbp_flags: [8,   'hex',       'mw', 'none', nx('TUN_GBP_FLAGS', 39)],
  ct_state:      [32,  'ct_state',  'm',  'none', nx('CT_STATE', 105)],
  ct_zone:       [16,  'decimal',   '',   'none', nx('CT_ZONE', 106)],
  ct_mark:       [32,  'hex',       'mw', 'none', nx('CT_MARK', 107)],
  ct_label:      [128, 'hex',       'mw', 'none', nx('CT_LABEL', 108)],
  ct_nw_proto:   [8,   'decimal',   '',   'none', nx('CT_NW_PROTO', 119)],
  ct_nw_src:     [32,  'ipv4',      'm',  'none', nx('CT_NW_SRC', 120)],
  ct_nw_dst:     [32,  'ipv4',      'm',  'none', nx('CT_NW_DST', 121)],
  ct_ipv6_src:   [128, 'ipv6',      'm',  'none', nx('CT_IPV6_SRC', 122)],
  ct_ipv6_dst:   [128, 'ipv6',      'm',  'none', nx('CT_IPV6_DST', 123)],
  ct_tp_src:     [16,  'decimal',   'm',  'none', nx('CT_TP_SRC', 124)],
  ct_tp_dst:     [16,  'decimal',   'm',  'none', nx('CT_TP_DST', 125)],
} as const satisfies Record<string, Row>;

// `vlan_tci` is Open vSwitch's: the outer tag, with bit 0x1000 set when there is one.
// prettier-ignore
const HEADERS = {
  eth_src:     [48,  'mac',       'mw', 'none',       of('ETH_SRC', 2), oxm('ETH_SRC', 4), aka('dl_src')],
  eth_dst:     [48,  'mac',       'mw', 'none',       of('ETH_DST', 1), oxm('ETH_DST', 3), aka('dl_dst')],
  eth_type:    [16,  'hex',       '',   'none',       of('ETH_TYPE', 3), oxm('ETH_TYPE', 5), aka('dl_type')],
  vlan_tci:    [16,  'hex',       'mw', 'none',       of('VLAN_TCI', 4)],
  mpls_label:  [20,  'decimal',   'w',  'mpls',       oxm('MPLS_LABEL', 34), { bytes: 4 }],
  mpls_tc:     [3,   'decimal',   'w',  'mpls',       oxm('MPLS_TC', 35)],
  mpls_bos:    [1,   'decimal',   '',   'mpls',       oxm('MPLS_BOS', 36)],
  mpls_ttl:    [8,   'decimal',   'w',  'mpls',       nx('MPLS_TTL', 30)],
  pbb_isid:    [24,  'decimal',   'mw', 'pbb',        oxm('PBB_ISID', 37)],
  nw_src:      [32,  'ipv4',      'mw', 'ipv4',       of('IP_SRC', 7), oxm('IPV4_SRC', 11), aka('ip_src')],
  nw_dst:      [32,  'ipv4',      'mw', 'ipv4',       of('IP_DST', 8), oxm('IPV4_DST', 12), aka('ip_dst')],
  ipv6_src:    [128, 'ipv6',      'mw', 'ipv6',       nx('IPV6_SRC', 19), oxm('IPV6_SRC', 26)],
  ipv6_dst:    [128, 'ipv6',      'mw', 'ipv6',       nx('IPV6_DST', 20), oxm('IPV6_DST', 27)],
  ipv6_label:  [20,  'hex',       'mw', 'ipv6',       nx('IPV6_LABEL', 27), oxm('IPV6_FLABEL', 28), { bytes: 4 }],
  ipv6_exthdr: [9,   'hex',       'm',  'ipv6',       oxm('IPV6_EXTHDR', 39)],
  nw_proto:    [8,   'decimal',   '',   'ip',         of('IP_PROTO', 6), oxm('IP_PROTO', 10), aka('ip_proto')],
  ip_dscp:     [6,   'decimal',   'w',  'ip',         oxm('IP_DSCP', 8)],
  nw_ecn:      [2,   'decimal',   'w',  'ip',         nx('IP_ECN', 28), oxm('IP_ECN', 9), aka('ip_ecn')],
  nw_ttl:      [8,   'decimal',   'w',  'ip',         nx('IP_TTL', 29)],
  ip_frag:     [2,   'frag',      'm',  'ip',         nx('IP_FRAG', 26), aka('nw_frag')],
  arp_op:      [16,  'decimal',   'w',  'arp',        of('ARP_OP', 15), oxm('ARP_OP', 21)],
  arp_spa:     [32,  'ipv4',      'mw', 'arp',        of('ARP_SPA', 16), oxm('ARP_SPA', 22)],
  arp_tpa:     [32,  'ipv4',      'mw', 'arp',        of('ARP_TPA', 17), oxm('ARP_TPA', 23)],
  arp_sha:     [48,  'mac',       'mw', 'arp',        nx('ARP_SHA', 17), oxm('ARP_SHA', 24)],
  arp_tha:     [48,  'mac',       'mw', 'arp',        nx('ARP_THA', 18), oxm('ARP_THA', 25)],
  tp_src:      [16,  'decimal',   'mw', 'transport'],
  tp_dst:      [16,  'decimal',   'mw', 'transport'],
  tcp_flags:   [12,  'tcp_flags', 'm',  'tcp',        nx('TCP_FLAGS', 34), oxm('TCP_FLAGS', 42)],
  icmp_type:   [8,   'decimal',   'w',  'icmp'],
  icmp_code:   [8,   'decimal',   'w',  'icmp'],
  nd_target:   [128, 'ipv6',      'mw', 'nd',         nx('ND_TARGET', 23), oxm('IPV6_ND_TARGET', 31)],
  nd_sll:      [48,  'mac',       'mw', 'nd_solicit', nx('ND_SLL', 24), oxm('IPV6_ND_SLL', 32)],
  nd_tll:      [48,  'mac',       'mw', 'nd_advert',  nx('ND_TLL', 25), oxm('IPV6_ND_TLL', 33)],
} as const satisfies Record<string, Row>;

// `in_port_nxm` is the low half of `in_port`; a whole value from 0xff00 up is a reserved port.
// prettier-ignore
const VIEWS = {
  in_port_nxm: [16, 'port',    'w',  'none',   over('in_port', 0, 16), of('IN_PORT', 0)],
  vlan_vid:    [13, 'decimal', 'mw', 'none',   over('vlan_tci', 0, 13), oxm('VLAN_VID', 6)],
  vlan_pcp:    [3,  'decimal', 'w',  'vlan',   over('vlan_tci', 13, 3), oxm('VLAN_PCP', 7)],
  nw_tos:      [8,  'decimal', 'w',  'ip',     over('ip_dscp', 0, 6, 2), of('IP_TOS', 5)],
  tcp_src:     [16, 'decimal', 'mw', 'tcp',    over('tp_src', 0, 16), of('TCP_SRC', 9), oxm('TCP_SRC', 13)],
  tcp_dst:     [16, 'decimal', 'mw', 'tcp',    over('tp_dst', 0, 16), of('TCP_DST', 10), oxm('TCP_DST', 14)],
  udp_src:     [16, 'decimal', 'mw', 'udp',    over('tp_src', 0, 16), of('UDP_SRC', 11), oxm('UDP_SRC', 15)],
  udp_dst:     [16, 'decimal', 'mw', 'udp',    over('tp_dst', 0, 16), of('UDP_DST', 12), oxm('UDP_DST', 16)],
  sctp_src:    [16, 'decimal', 'mw', 'sctp',   over('tp_src', 0, 16), oxm('SCTP_SRC', 17)],
  sctp_dst:    [16, 'decimal', 'mw', 'sctp',   over('tp_dst', 0, 16), oxm('SCTP_DST', 18)],
  icmpv4_type: [8,  'decimal', 'w',  'icmpv4', over('icmp_type', 0, 8), of('ICMP_TYPE', 13), oxm('ICMPV4_TYPE', 19)],
  icmpv4_code: [8,  'decimal', 'w',  'icmpv4', over('icmp_code', 0, 8), of('ICMP_CODE', 14), oxm('ICMPV4_CODE', 20)],
  icmpv6_type: [8,  'decimal', 'w',  'icmpv6', over('icmp_type', 0, 8), nx('ICMPV6_TYPE', 21), oxm('ICMPV6_TYPE', 29)],
  icmpv6_code: [8,  'decimal', 'w',  'icmpv6', over('icmp_code', 0, 8), nx('ICMPV6_CODE', 22), oxm('ICMPV6_CODE', 30)],
} as const satisfies Record<string, Row>;

function numbered(prefix: string, count: number, row: (n: number) => Row): [string, Row][] {
  return Array.from({ length: count }, (_, n) => [`${prefix}${n}`, row(n)]);
}

/** Wide registers overlay the 32-bit ones, the lowest-numbered most significant. */
function overRegisters(first: number, count: number): Extras {
  return {
    slices: Array.from({ length: count }, (_, n) => [
      `reg${first + n}`,
      0,
      32,
      (count - 1 - n) * 32,
    ]),
  };
}

/**
 * Open vSwitch 3.7 doubled its registers. The numbers of the new ones on the wire do not follow
 * from the old ones', which other fields follow at once, so they have none here.
 */
export const REGISTER_COUNT = 32;

// prettier-ignore
const ROWS: readonly (readonly [string, Row])[] = [
  ...Object.entries(METADATA),
  ...numbered('reg', REGISTER_COUNT, (n) => [32, 'hex', 'mw', 'none', n < 16 ? nx(`REG${n}`, n) : {}]),
  ...numbered('tun_metadata', 64, (n) => [992, 'hex', 'mw', 'none', nx(`TUN_METADATA${n}`, 40 + n)]),
  ...Object.entries(HEADERS),
  ...Object.entries(VIEWS),
  ...numbered('xreg', REGISTER_COUNT / 2, (n) => [64, 'hex', 'mw', 'none', overRegisters(2 * n, 2), oxm(`PKT_REG${n}`, n, 0x8001)]),
  ...numbered('xxreg', REGISTER_COUNT / 4, (n) => [128, 'hex', 'mw', 'none', overRegisters(4 * n, 4), n < 4 ? nx(`XXREG${n}`, 111 + n) : {}]),
];

function define([name, row]: readonly [string, Row], order: number): Field {
  const [bits, format, access, prerequisite, ...rest] = row;
  const extras = rest.reduce<Extras>((all, more) => ({ ...all, ...more }), {});
  const slices = (extras.slices ?? [[name, 0, bits, 0] as const]).map(
    ([base, offset, width, at]) => ({ base: base as BaseFieldName, offset, bits: width, at }),
  );
  return {
    name: name as FieldName,
    order,
    bits,
    bytes: extras.bytes ?? Math.ceil(bits / 8),
    format,
    kind: slices.some(({ base }) => base in HEADERS) ? 'header' : 'metadata',
    prerequisite,
    maskable: access.includes('m'),
    writable: access.includes('w'),
    aliases: extras.aliases ?? [],
    nxm: extras.nxm,
    oxm: extras.oxm,
    slices,
  };
}

/** Base fields and views, in canonical order. */
export const FIELDS: readonly Field[] = ROWS.map(define);

const BY_NAME = new Map<string, Field>(
  FIELDS.flatMap((field) =>
    [field.name, ...field.aliases, field.nxm?.name, field.oxm?.name]
      .filter((name) => name !== undefined)
      .map((name) => [name, field] as const),
  ),
);

/** A register's long name, in whichever of Nicira's classes. */
const LONG_REGISTER = /^NX(?:M|OXM)_[A-Z]+_((?:XX)?REG\d+)$/;

/** Looks a field up by its name, an alias, or its NXM or OXM name. */
export function findField(name: string): Field | undefined {
  return BY_NAME.get(name) ?? BY_NAME.get(LONG_REGISTER.exec(name)?.[1]?.toLowerCase() ?? '');
}

export function fieldOf(name: FieldName): Field {
  const field = BY_NAME.get(name);
  if (!field) throw new RangeError(`There is no field named ${name}.`);
  return field;
}

/** The value with the lowest `bits` bits set. */
export function ones(bits: number): bigint {
  return (ONES[bits] ??= (1n << BigInt(bits)) - 1n);
}

export const VLAN_PRESENT = 0x1000n;

export const ETH_TYPE = {
  ipv4: 0x0800n,
  arp: 0x0806n,
  rarp: 0x8035n,
  vlan: 0x8100n,
  ipv6: 0x86ddn,
  mpls: 0x8847n,
  mplsMulticast: 0x8848n,
  qinq: 0x88a8n,
  pbb: 0x88e7n,
} as const;

export const IP_PROTO = { icmp: 1n, tcp: 6n, udp: 17n, icmpv6: 58n, sctp: 132n } as const;

export const CT_STATE = {
  new: 0x01n,
  est: 0x02n,
  rel: 0x04n,
  rpl: 0x08n,
  inv: 0x10n,
  trk: 0x20n,
  snat: 0x40n,
  dnat: 0x80n,
} as const;

/** Bits of `ip_frag`. */
export const FRAG = { any: 1n, later: 2n } as const;
