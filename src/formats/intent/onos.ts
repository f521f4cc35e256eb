import { itemsOf, optional, optionalText, required, textOf } from '../topology/document.js';
import type { YamlNode } from '../yaml-text.js';
import { type ListedEntry, listedGroup, listedMeter, listedRule } from './entries.js';
import {
  Instructions,
  ethType,
  groupText,
  matchWord,
  meterText,
  portWord,
  setField,
  taggedVlan,
  unknown,
  unsigned,
  valueOf,
} from './words.js';

/** The key under which each kind of criterion or rewrite has its value. */
const VALUE_KEYS: readonly (readonly [type: RegExp, ...keys: [string, ...string[]]])[] = [
  [/^IN_(?:PHY_)?PORT$/, 'port'],
  [/^ETH_(?:SRC|DST)$|^ARP_[ST]HA$|^IPV6_ND_[ST]LL$/, 'mac'],
  [/^IPV[46]_(?:SRC|DST)$|^ARP_[ST]PA$/, 'ip'],
  [/^TCP_(?:SRC|DST)$/, 'tcpPort'],
  [/^UDP_(?:SRC|DST)$/, 'udpPort'],
  [/^SCTP_(?:SRC|DST)$/, 'sctpPort'],
  [/^METADATA$/, 'metadata'],
  [/^VLAN_PCP$/, 'vlanPcp', 'priority'],
  [/^IP_DSCP$/, 'ipDscp'],
  [/^IP_ECN$/, 'ipEcn'],
  [/^IP_PROTO$/, 'protocol'],
  [/^ICMPV4_TYPE$/, 'icmpType'],
  [/^ICMPV4_CODE$/, 'icmpCode'],
  [/^ICMPV6_TYPE$/, 'icmpv6Type'],
  [/^ICMPV6_CODE$/, 'icmpv6Code'],
  [/^IPV6_FLABEL$/, 'flowLabel'],
  [/^IPV6_ND_TARGET$/, 'targetAddress'],
  [/^IPV6_EXTHDR$/, 'exthdrFlags'],
  [/^MPLS_LABEL$/, 'label'],
  [/^MPLS_BOS$/, 'bos'],
  [/^TUNNEL_ID$/, 'tunnelId'],
  [/^ARP_OP$/, 'arpOp'],
];

const BARE_ACTIONS = new Map([
  ['VLAN_POP', 'pop_vlan'],
  ['DEC_MPLS_TTL', 'dec_mpls_ttl'],
  ['DEC_TTL', 'dec_ttl'],
  ['TTL_IN', 'copy_ttl_in'],
  ['TTL_OUT', 'copy_ttl_out'],
]);

/** ONOS's numbers for "no tag" and "any tag". */
const VLAN_MATCHES = new Map([
  ['-1', 'vlan_vid=0'],
  ['4096', 'vlan_vid=0x1000/0x1000'],
]);

/** An item of `/onos/v1/flows`. ONOS expires rules itself, so they have no timeout on the switch. */
export function onosRule(flow: YamlNode): ListedEntry {
  const id = optionalText(flow, 'id') ?? '';
  const settings = {
    table: optionalText(flow, 'tableId'),
    priority: textOf(required(flow, 'priority')),
    cookie: /^-?\d+$/.test(id) ? id : undefined,
  };
  return listedRule(flow, settings, () => ({
    match: itemsOf(optional(optional(flow, 'selector'), 'criteria')).map(criterion),
    actions: String(instructionsOf(optional(flow, 'treatment'))),
  }));
}

export function onosGroup(group: YamlNode): ListedEntry {
  const id = groupId(textOf(required(group, 'id', 'givenGroupId', 'groupId')));
  return listedGroup(group, id, () => {
    const type = valueOf(group, 'type').toLowerCase().replace('failover', 'ff');
    const buckets = itemsOf(optional(group, 'buckets')).map((bucket) => {
      const watched = optionalText(bucket, 'watchGroup');
      return {
        weight: optionalText(bucket, 'weight'),
        watchPort: optionalText(bucket, 'watchPort'),
        watchGroup: watched && groupId(watched),
        actions: instructionsOf(optional(bucket, 'treatment')).applied,
      };
    });
    return groupText(id, type, buckets);
  });
}

export function onosMeter(meter: YamlNode): ListedEntry {
  const id = meterId(required(meter, 'id'));
  return listedMeter(meter, id, () => {
    const unit = valueOf(meter, 'unit');
    if (unit !== 'KB_PER_SEC' && unit !== 'PKTS_PER_SEC') unknown('a unit', unit);
    const burst = optionalText(meter, 'burst') === 'true' ? 'burst' : '';
    const bands = itemsOf(optional(meter, 'bands')).map((band) => ({
      type: valueOf(band, 'type').toLowerCase().replace('remark', 'dscp_remark'),
      rate: valueOf(band, 'rate'),
      burstSize: optionalText(band, 'burstSize'),
      precedenceLevel: optionalText(band, 'prec'),
    }));
    return meterText(id, `${unit === 'KB_PER_SEC' ? 'kbps' : 'pktps'} ${burst}`, bands);
  });
}

function criterion(node: YamlNode): string {
  const given = valueOf(node, 'type');
  const type = given.replace(/_MASKED$/, '');
  if (type === 'ETH_TYPE') return `eth_type=${ethType(valueOf(node, 'ethType'))}`;
  if (type === 'VLAN_VID') {
    const id = valueOf(node, 'vlanId');
    return VLAN_MATCHES.get(id) ?? `vlan_vid=${taggedVlan(id)}`;
  }
  const mask =
    type === given ? undefined : valueOf(node, 'macMask', 'tcpMask', 'udpMask', 'sctpMask');
  return matchWord(type, fieldValue(node, type), mask);
}

/** Some releases list a criterion's type and leave its value out. */
function fieldValue(node: YamlNode, type: string): string {
  const [, ...keys] =
    VALUE_KEYS.find(([pattern]) => pattern.test(type)) ?? unknown('a field', type);
  const value = valueOf(node, ...keys);
  if (type === 'MPLS_BOS') return value === 'true' ? '1' : '0';
  if (!value.startsWith('-') || keys[0] === 'port') return value;
  return unsigned(value, type === 'METADATA' || type === 'TUNNEL_ID' ? 64 : 8);
}

function instructionsOf(treatment: YamlNode | undefined): Instructions {
  const all = new Instructions();
  all.clears = optionalText(treatment, 'clearDeferred') === 'true';
  let drops = false;
  for (const node of itemsOf(optional(treatment, 'instructions'))) {
    const type = valueOf(node, 'type');
    if (type === 'TABLE') all.nextTable = valueOf(node, 'tableId');
    else if (type === 'METER') all.meter = meterId(required(node, 'meterId'));
    else if (type === 'METADATA') {
      all.metadata = { value: valueOf(node, 'metadata'), mask: optionalText(node, 'metadataMask') };
    } else if (isDrop(node)) drops = true;
    else all.applied.push(action(node));
  }
  // One NOACTION among the actions cancels them all.
  if (drops) all.applied.length = 0;
  const deferred = itemsOf(optional(treatment, 'deferred'));
  if (!deferred.some(isDrop)) for (const node of deferred) all.written.push(action(node));
  return all;
}

function isDrop(node: YamlNode): boolean {
  return /^(?:NOACTION|DROP)$/.test(valueOf(node, 'type'));
}

function action(node: YamlNode): string {
  const type = valueOf(node, 'type');
  if (type === 'OUTPUT') {
    const port = textOf(required(node, 'port')).replace(/^\[.*\]\((\d+)\)$/, '$1');
    return `output:${portWord(port)}`;
  }
  if (type === 'GROUP') return `group:${unsigned(groupId(textOf(required(node, 'groupId'))), 32)}`;
  if (type === 'QUEUE') return `set_queue:${unsigned(valueOf(node, 'queueId'), 32)}`;
  if (!/^L[234]MODIFICATION$/.test(type)) unknown('an instruction', type);
  const subtype = valueOf(node, 'subtype');
  if (subtype === 'VLAN_ID') return setField('vlan_vid', valueOf(node, 'vlanId'));
  if (subtype === 'VLAN_PUSH') {
    return `push_vlan:${ethType(optionalText(node, 'ethernetType') ?? '0x8100')}`;
  }
  if (subtype === 'MPLS_PUSH' || subtype === 'MPLS_POP') {
    return `${subtype === 'MPLS_PUSH' ? 'push' : 'pop'}_mpls:${ethType(valueOf(node, 'ethernetType'))}`;
  }
  return BARE_ACTIONS.get(subtype) ?? setField(subtype, fieldValue(node, subtype));
}

/** A number, or Java's `GroupId{id=0x1f}`. */
function groupId(text: string): string {
  return /\{id=(-?\w+)\}$/.exec(text)?.[1] ?? text;
}

/** As a string it is in hex, with nothing to show that. */
function meterId(node: YamlNode): string {
  const isString = node.kind === 'scalar' && typeof node.value === 'string';
  return isString ? textOf(node).replace(/^(?:0x)?/, '0x') : textOf(node);
}
