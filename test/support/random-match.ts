import type { Random } from '../../src/network/random.js';
import type { Feature, Known } from './random-actions.js';

/** Few values, shared by matches, rewrites and packets, so that they meet. */
export const VALUES = {
  mac: ['02:00:00:00:00:01', '02:00:00:00:00:02', 'ff:ff:ff:ff:ff:ff', '01:80:c2:00:00:00'],
  ipv4: ['192.0.2.1', '192.0.2.130', '198.51.100.7'],
  ipv6: ['2001:db8::1', '2001:db8::2', '2001:db8:1::1'],
  port: ['0', '22', '80', '443'],
  small: ['0', '1', '2', '3'],
};

type Choices = Record<string, readonly string[]>;

const IP: Choices = { ip_dscp: ['0', '10', '46'], nw_ecn: VALUES.small, nw_ttl: ['1', '2', '64'] };
const IPV4 = { ...IP, ip_src: VALUES.ipv4, ip_dst: VALUES.ipv4 };
const IPV6 = { ...IP, ipv6_src: VALUES.ipv6, ipv6_dst: VALUES.ipv6, ipv6_label: VALUES.small };
const ports = (protocol: string) => ({
  [`${protocol}_src`]: VALUES.port,
  [`${protocol}_dst`]: VALUES.port,
});

/** The writable fields of each protocol, with values for them. */
export const PROTOCOLS: Record<string, Choices> = {
  ip: IPV4,
  tcp: { ...IPV4, ...ports('tcp') },
  udp: { ...IPV4, ...ports('udp') },
  sctp: { ...IPV4, ...ports('sctp') },
  icmp: { ...IPV4, icmp_type: ['0', '3', '8'], icmp_code: ['0', '1'] },
  ipv6: IPV6,
  tcp6: { ...IPV6, ...ports('tcp') },
  udp6: { ...IPV6, ...ports('udp') },
  icmp6: { ...IPV6, icmpv6_code: ['0', '1'] },
  'icmp6,icmpv6_type=135,icmpv6_code=0': { ...IPV6, nd_target: VALUES.ipv6, nd_sll: VALUES.mac },
  arp: { arp_op: ['1', '2', '3'], arp_spa: VALUES.ipv4, arp_tpa: VALUES.ipv4, arp_sha: VALUES.mac },
  mpls: { mpls_label: ['0', '2', '100'], mpls_tc: VALUES.small },
};

const MASKED: Record<string, readonly string[]> = {
  ip_dst: ['192.0.2.0/24', '192.0.2.128/25', '192.0.0.1/255.0.0.1'],
  ipv6_dst: ['2001:db8::/48', '2001:db8::/32'],
  tcp_dst: ['0x0/0xff00', '0x10/0x10'],
  eth_dst: ['01:00:00:00:00:00/01:00:00:00:00:00'],
};

/** A match of at most `terms` terms besides its protocol, and what it tells of the packet. */
export function randomMatch(
  random: Random,
  features: ReadonlySet<Feature>,
  table: number,
  terms: number,
): { text: string; known: Known } {
  const protocols = Object.keys(PROTOCOLS).filter(
    (name) => name !== 'mpls' || features.has('mpls'),
  );
  const protocol =
    terms === 0 || random.below(4) === 0 ? '' : random.pick([...protocols, 'ip', 'ip']);
  const choices: Choices = {
    in_port: ['1', '2', '3'],
    eth_src: VALUES.mac.slice(0, 2),
    eth_dst: VALUES.mac,
    ...PROTOCOLS[protocol],
  };
  const offer = (feature: Feature, applies: boolean, more: Choices) => {
    if (applies && features.has(feature)) Object.assign(choices, more);
  };
  offer('vlan', true, { vlan_tci: ['0', '0x1000/0x1000', '0x1005/0x1fff', '0x7006', '0x5000'] });
  offer('mpls', protocol === 'mpls', { mpls_bos: ['0', '1'], mpls_ttl: ['1', '64'] });
  offer('registers', table > 0, { reg0: VALUES.small, reg1: ['0x1/0x1'], metadata: VALUES.small });
  offer('action-set', table > 0, { actset_output: ['1', '2'] });
  offer('fragments', 'nw_ttl' in choices && !protocol.includes('='), {
    ip_frag: ['no', 'yes', 'first'],
  });
  offer('fragments', protocol === 'ip', { ip_frag: ['later', 'not_later'] });
  offer('ct', protocol.startsWith('tcp'), {
    tcp_flags: ['+syn-ack', '+ack-syn', '+syn+ack', '+fin'],
  });
  offer('ct', table > 0, { ct_state: ['+trk+new', '+trk+inv', '-trk', '+trk-snat', '+est'] });
  offer('ct', table > 0, { ct_mark: ['0', '1'], ct_zone: ['1', '2'] });

  const fields = random.shuffled(Object.keys(choices)).slice(0, random.below(terms + 1));
  if (terms > 0 && features.has('vlan') && random.below(4) === 0) fields.push('vlan_tci');
  const chosen = [...new Set(fields)].map(
    (field) => `${field}=${random.pick([...choices[field], ...(MASKED[field] ?? [])])}`,
  );
  const tagged = chosen.some((term) => term.startsWith('vlan_tci=0x'));
  const isLater = chosen.some((term) => term === 'ip_frag=later');
  return {
    text: [protocol, ...chosen].filter(Boolean).join(),
    known: {
      protocol: isLater ? 'ip' : protocol,
      tags: Number(tagged),
      invalid: chosen.includes('ct_state=+trk+inv'),
    },
  };
}
