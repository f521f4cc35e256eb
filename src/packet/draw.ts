import {
  type BaseFieldName,
  ETH_TYPE,
  FRAG,
  type Headers,
  IP_PROTO,
  VLAN_PRESENT,
  fieldOf,
} from '../network/fields.js';
import type { Match, Term } from '../network/match.js';
import type { Random } from '../network/random.js';
import { EXTENSION_FLAGS, FRAGMENT_HEADER } from './ipv6-extensions.js';
import { MIN_ETH_TYPE, NO_ETH_TYPE, isLaterFragment, isMpls } from './parse.js';

const TCP_SYN = 0x002n;
const MULTICAST = 1n << 40n;
const ATTEMPTS = 64;

/**
 * A plausible packet of this match, random in the bits that it leaves open: unicast addresses,
 * TCP or UDP over IPv4, TTL 64, no fragment and no tag, as far as the match allows.
 * Terms on metadata pass through; those on headers that the packet does not have are left out.
 */
export function drawHeaders(match: Match, random: Random): Headers {
  const draw = new Draw(match, random);
  const { headers } = draw;
  draw.any('eth_dst', (address) => !(address & MULTICAST));
  draw.any('eth_src', (address) => !(address & MULTICAST));
  drawTag(draw);
  const type = drawEthType(draw);
  if (type === ETH_TYPE.ipv4 || type === ETH_TYPE.ipv6) drawIp(draw, type === ETH_TYPE.ipv6);
  else if (type === ETH_TYPE.arp || type === ETH_TYPE.rarp) drawArp(draw);
  else if (isMpls(type)) {
    draw.any('mpls_label', (label) => label >= 16n);
    draw.near('mpls_tc', 0n);
    draw.near('mpls_bos', 1n);
    drawTtl(draw, 'mpls_ttl');
  } else if (draw.terms.has('pbb_isid')) draw.any('pbb_isid');
  for (const { field, value } of match) {
    if (fieldOf(field).kind === 'metadata') headers[field] = value;
  }
  return headers;
}

class Draw {
  readonly headers: Headers = {};
  readonly terms = new Map<BaseFieldName, Term>();

  constructor(
    match: Match,
    readonly random: Random,
  ) {
    for (const term of match) this.terms.set(term.field, term);
  }

  /** Takes `wish` in the bits that the match leaves open. */
  near(field: BaseFieldName, wish: bigint): bigint {
    const term = this.terms.get(field);
    return (this.headers[field] = term ? (wish & ~term.mask) | term.value : wish);
  }

  /** Takes the first wish that the match allows. */
  first(field: BaseFieldName, wishes: readonly bigint[]): bigint | undefined {
    return wishes.find((wish) => this.near(field, wish) === wish);
  }

  /** Takes a random value: a plausible one, unless the match leaves next to none. */
  any(field: BaseFieldName, isPlausible?: (value: bigint) => boolean): bigint {
    const { bits } = fieldOf(field);
    const isFixed = this.terms.get(field)?.mask === (1n << BigInt(bits)) - 1n;
    for (let attempt = 1; ; attempt++) {
      const value = this.near(field, isFixed ? 0n : this.random.bits(bits));
      if (isFixed || !isPlausible || isPlausible(value) || attempt === ATTEMPTS) return value;
    }
  }
}

function drawTag(draw: Draw): void {
  if (draw.near('vlan_tci', 0n) === 0n) return;
  draw.near('vlan_tci', VLAN_PRESENT | BigInt(1 + draw.random.below(4094)));
}

function drawEthType(draw: Draw): bigint {
  const tags: readonly bigint[] = [ETH_TYPE.vlan, ETH_TYPE.qinq];
  const type =
    draw.first('eth_type', [ETH_TYPE.ipv4, ETH_TYPE.ipv6, ETH_TYPE.arp]) ??
    draw.any('eth_type', (value) => value >= MIN_ETH_TYPE && !tags.includes(value));
  // Only a second tag shows as the Ethernet type.
  if (tags.includes(type) && !draw.headers.vlan_tci) draw.near('vlan_tci', VLAN_PRESENT | 1n);
  return type < MIN_ETH_TYPE ? draw.near('eth_type', NO_ETH_TYPE) : type;
}

function drawArp(draw: Draw): void {
  if (draw.first('arp_op', [1n, 2n]) === undefined) draw.near('arp_op', 0n);
  draw.any('arp_spa', isUnicastIpv4);
  draw.any('arp_tpa', isUnicastIpv4);
  draw.near('arp_sha', draw.headers.eth_src ?? 0n);
  draw.any('arp_tha', (address) => !(address & MULTICAST));
}

function drawIp(draw: Draw, isIpv6: boolean): void {
  const { headers, random } = draw;
  if (isIpv6) {
    draw.near('ipv6_src', (1n << 125n) | random.bits(125));
    draw.near('ipv6_dst', (1n << 125n) | random.bits(125));
    draw.any('ipv6_label');
    if (draw.terms.has('ipv6_exthdr')) draw.near('ipv6_exthdr', 0n);
  } else {
    draw.any('nw_src', isUnicastIpv4);
    draw.any('nw_dst', isUnicastIpv4);
  }
  draw.near('ip_dscp', 0n);
  draw.near('nw_ecn', 0n);
  drawTtl(draw, 'nw_ttl');
  const isLater = (draw.near('ip_frag', 0n) & FRAG.later) !== 0n;
  if (isLater) draw.near('ip_frag', FRAG.any);

  const icmp = isIpv6 ? IP_PROTO.icmpv6 : IP_PROTO.icmp;
  const usual = random.below(2) ? [IP_PROTO.tcp, IP_PROTO.udp] : [IP_PROTO.udp, IP_PROTO.tcp];
  const wishes = isIpv6 && isLater ? [BigInt(FRAGMENT_HEADER)] : [...usual, icmp];
  const proto =
    draw.first('nw_proto', wishes) ??
    draw.any('nw_proto', (value) => value !== 0n && !EXTENSION_FLAGS.has(Number(value)));
  if (isLaterFragment(headers)) return;
  if (proto === icmp) drawIcmp(draw, isIpv6);
  if (proto === IP_PROTO.tcp || proto === IP_PROTO.udp || proto === IP_PROTO.sctp) {
    draw.any('tp_src', (port) => port !== 0n);
    draw.any('tp_dst', (port) => port !== 0n);
  }
  if (proto === IP_PROTO.tcp) draw.near('tcp_flags', TCP_SYN);
}

function drawIcmp(draw: Draw, isIpv6: boolean): void {
  const type = draw.near('icmp_type', isIpv6 ? 128n : 8n);
  const code = draw.near('icmp_code', 0n);
  if (!isIpv6 || code !== 0n || (type !== 135n && type !== 136n)) return;
  draw.near('nd_target', (1n << 125n) | draw.random.bits(125));
  draw.near(type === 135n ? 'nd_sll' : 'nd_tll', draw.headers.eth_src ?? 0n);
}

/** A TTL as far from expiry as the match allows, if it does not allow 64. */
function drawTtl(draw: Draw, field: 'nw_ttl' | 'mpls_ttl'): void {
  if (draw.first(field, [64n]) === undefined) draw.near(field, 255n);
}

function isUnicastIpv4(address: bigint): boolean {
  const network = address >> 24n;
  return network !== 0n && network !== 127n && network < 224n;
}
