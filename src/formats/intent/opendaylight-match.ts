import { fail } from '../flow-text/syntax.js';
import { entriesOf, itemsOf, optional, optionalText } from '../topology/document.js';
import { type YamlNode, isNull } from '../yaml-text.js';
import { taggedVlan, unknown, valueOf } from './words.js';

export interface OpenDaylightTerm {
  readonly field: string;
  readonly value: string;
  readonly mask?: string;
}

type Leaf = readonly [path: string, field: string, maskPath?: string];

const ENDS = [
  ['source', 'src', 's'],
  ['destination', 'dst', 't'],
] as const;

/** Where each field of OpenFlow lies in OpenDaylight's model of a match. */
const LEAVES: readonly Leaf[] = [
  ['in-port', 'in_port'],
  ['in-phy-port', 'in_phy_port'],
  ['metadata/metadata', 'metadata', 'metadata/metadata-mask'],
  ['tunnel/tunnel-id', 'tunnel_id', 'tunnel/tunnel-mask'],
  ['ethernet-match/ethernet-type/type', 'eth_type'],
  ['vlan-match/vlan-pcp', 'vlan_pcp'],
  ['ip-match/ip-protocol', 'ip_proto'],
  ['ip-match/ip-dscp', 'ip_dscp'],
  ['ip-match/ip-ecn', 'ip_ecn'],
  ['arp-op', 'arp_op'],
  ['ipv6-label/ipv6-flabel', 'ipv6_flabel', 'ipv6-label/flabel-mask'],
  ['ipv6-ext-header/ipv6-exthdr', 'ipv6_exthdr', 'ipv6-ext-header/ipv6-exthdr-mask'],
  ['tcp-flags-match/tcp-flags', 'tcp_flags', 'tcp-flags-match/tcp-flags-mask'],
  ['protocol-match-fields/pbb/pbb-isid', 'pbb_isid', 'protocol-match-fields/pbb/pbb-mask'],
  ...['target', 'sll', 'tll'].map((part): Leaf => [`ipv6-nd-${part}`, `ipv6_nd_${part}`]),
  ...['label', 'tc', 'bos'].map((part): Leaf => [
    `protocol-match-fields/mpls-${part}`,
    `mpls_${part}`,
  ]),
  ...['icmpv4', 'icmpv6'].flatMap((icmp) =>
    ['type', 'code'].map((part): Leaf => [`${icmp}-match/${icmp}-${part}`, `${icmp}_${part}`]),
  ),
  ...ENDS.flatMap(([end, short, letter]): Leaf[] => {
    const [mac, arp] = [`ethernet-match/ethernet-${end}`, `arp-${letter === 's' ? end : 'target'}`];
    return [
      [`${mac}/address`, `eth_${short}`, `${mac}/mask`],
      [`${arp}-transport-address`, `arp_${letter}pa`],
      [`${arp}-hardware-address/address`, `arp_${letter}ha`, `${arp}-hardware-address/mask`],
      ...['ipv4', 'ipv6'].flatMap((ip): Leaf[] => [
        [`${ip}-${end}`, `${ip}_${short}`],
        [`${ip}-${end}-address-no-mask`, `${ip}_${short}`, `${ip}-${end}-arbitrary-bitmask`],
      ]),
      ...['tcp', 'udp', 'sctp'].map((protocol): Leaf => {
        const port = `${protocol}-${end}-port`;
        return [port, `${protocol}_${short}`, `${port}-mask`];
      }),
    ];
  }),
];

/** The fields of a match, or of a `set-field`, which has the same form. No part of it is passed over. */
export function termsOf(match: YamlNode | undefined): OpenDaylightTerm[] {
  const leaves = new Map<string, string>();
  const terms: OpenDaylightTerm[] = [];
  for (const [key, node] of match && !isNull(match) ? entriesOf(match) : []) {
    if (key !== 'extension-list') flatten(node, key, leaves);
    else
      for (const item of itemsOf(node))
        terms.push(...entriesOf(optional(item, 'extension')).map(extension));
  }
  const take = (path = ''): string | undefined => {
    const value = leaves.get(path);
    leaves.delete(path);
    return value;
  };
  const [id, isPresent] = [
    take('vlan-match/vlan-id/vlan-id'),
    take('vlan-match/vlan-id/vlan-id-present'),
  ];
  if (isPresent === 'false') terms.push({ field: 'vlan_vid', value: '0' });
  else if (id !== undefined && id !== '0') terms.push({ field: 'vlan_vid', value: taggedVlan(id) });
  else if (isPresent === 'true') terms.push({ field: 'vlan_vid', value: '0x1000', mask: '0x1000' });
  for (const [path, field, maskPath] of LEAVES) {
    const value = take(path);
    if (value === undefined) continue;
    terms.push({
      field,
      value: field.endsWith('port') ? portIn(value) : value,
      mask: take(maskPath),
    });
  }
  const [left] = leaves.keys();
  return left === undefined ? terms : unknown('a part of a match', left);
}

/** `openflow:1:2` or `2`. */
export function portIn(connector: string): string {
  return connector.slice(connector.lastIndexOf(':') + 1);
}

/** `nicira-match:nxm-nx-reg0` is `reg0`. */
export function registerIn(identity: string): string {
  return /nxm-nx-(reg\d+)$/.exec(identity)?.[1] ?? unknown('a register', identity);
}

function flatten(node: YamlNode, path: string, leaves: Map<string, string>): void {
  if (node.kind === 'list') fail(`${path} is a list, which no part of a match is.`);
  if (node.kind === 'map') {
    for (const [key, child] of node.entries) flatten(child, `${path}/${key}`, leaves);
  } else if (!isNull(node)) leaves.set(path, node.text);
}

function extension([name, node]: [string, YamlNode]): OpenDaylightTerm {
  const mask = optionalText(node, 'mask');
  if (name === 'nxm-nx-reg') {
    return { field: registerIn(valueOf(node, 'reg')), value: valueOf(node, 'value'), mask };
  }
  const field = /^nxm-nx-(tun-id|ct-state|ct-zone|ct-mark|pkt-mark)$/.exec(name)?.[1];
  if (field === undefined) unknown('a field', name);
  return { field: field.replace('-', '_'), value: valueOf(node, field, 'value'), mask };
}
