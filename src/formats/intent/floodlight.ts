import { fail } from '../flow-text/syntax.js';
import {
  entriesOf,
  itemsOf,
  optional,
  optionalText,
  required,
  textOf,
} from '../topology/document.js';
import type { YamlNode } from '../yaml-text.js';
import { type ListedEntry, listedGroup, listedMeter, listedRule } from './entries.js';
import {
  Instructions,
  ethType,
  groupText,
  matchWord,
  meterText,
  plain,
  portWord,
  setField,
  taggedVlan,
  unknown,
  valueOf,
} from './words.js';

/** Floodlight's names for fields, where they are not OpenFlow's. */
const FIELD_NAMES = new Map([
  ['eth_vlan_vid', 'vlan_vid'],
  ['eth_vlan_pcp', 'vlan_pcp'],
  ['arp_opcode', 'arp_op'],
  ['ip_tos', 'nw_tos'],
  ['in_phys_port', 'in_phy_port'],
  ['ipv6_nd_ssl', 'ipv6_nd_sll'],
  ['ipv6_nd_ttl', 'ipv6_nd_tll'],
]);

const ACTION_NAMES = new Map([
  ...'group meter set_queue push_vlan pop_vlan strip_vlan push_mpls pop_mpls push_pbb pop_pbb set_mpls_label set_mpls_tc set_mpls_ttl dec_mpls_ttl'
    .split(' ')
    .map((name) => [name, name] as const),
  ['set_vlan_vid', 'mod_vlan_vid'],
  ['set_vlan_pcp', 'mod_vlan_pcp'],
  ['set_eth_src', 'mod_dl_src'],
  ['set_eth_dst', 'mod_dl_dst'],
  ['set_ipv4_src', 'mod_nw_src'],
  ['set_ipv4_dst', 'mod_nw_dst'],
  ['set_ip_tos', 'mod_nw_tos'],
  ['set_ip_ecn', 'mod_nw_ecn'],
  ['set_ip_ttl', 'mod_nw_ttl'],
  ['dec_ip_ttl', 'dec_ttl'],
  ['set_tp_src', 'mod_tp_src'],
  ['set_tp_dst', 'mod_tp_dst'],
  ['copy_ip_ttl_in', 'copy_ttl_in'],
  ['copy_ip_ttl_out', 'copy_ttl_out'],
]);

const BAND_TYPES = new Map([
  ['1', 'drop'],
  ['2', 'dscp_remark'],
]);

/**
 * The flows of one switch, from its statistics or from the static entry pusher. The pusher's list
 * leaves a 1.3 rule's table out, which is then known only where no rule goes to another.
 */
export function floodlightRules(flows: readonly YamlNode[]): ListedEntry[] {
  const hasTables = flows.some((flow) =>
    optional(optional(flow, 'instructions'), 'instruction_goto_table'),
  );
  return flows.map((flow) => {
    const table = optionalText(flow, 'table_id', 'tableId');
    const settings = {
      table: table ?? (hasTables ? 'unknown' : '0'),
      priority: textOf(required(flow, 'priority')),
      cookie: optionalText(flow, 'cookie'),
      idleTimeout: optionalText(flow, 'idle_timeout_s', 'idleTimeoutSec'),
      hardTimeout: optionalText(flow, 'hard_timeout_s', 'hardTimeoutSec'),
    };
    return listedRule(flow, settings, () => {
      if (table === undefined && hasTables) fail('the reply does not say which table it is in.');
      return {
        match: entriesOf(required(flow, 'match')).map(([name, value]) => term(name, textOf(value))),
        actions: String(instructionsOf(flow)),
      };
    });
  });
}

export function floodlightGroup(group: YamlNode): ListedEntry {
  const id = withoutLabel(textOf(required(group, 'group_number', 'groupNumber')));
  return listedGroup(group, id, () => {
    const buckets = itemsOf(optional(group, 'buckets')).map((bucket) => ({
      weight: optionalText(bucket, 'weight'),
      watchPort: optionalText(bucket, 'watch_port', 'watchPortNumber'),
      watchGroup: withoutLabel(optionalText(bucket, 'watch_group', 'watchGroup') ?? 'any'),
      actions: actionsIn(bucket),
    }));
    return groupText(id, valueOf(group, 'group_type', 'groupType').toLowerCase(), buckets);
  });
}

export function floodlightMeter(meter: YamlNode): ListedEntry {
  const id = textOf(required(meter, 'meter_id', 'meterId'));
  return listedMeter(meter, id, () => {
    const bands = itemsOf(optional(meter, 'meter_bands', 'meterBands')).map((band) => {
      const type = valueOf(band, 'band_type', 'bandType');
      return {
        type: BAND_TYPES.get(type) ?? unknown('a type of band', type),
        rate: valueOf(band, 'rate'),
        burstSize: optionalText(band, 'burst_size', 'burstSize'),
        precedenceLevel: optionalText(band, 'prec_level', 'precLevel'),
      };
    });
    const flags = required(meter, 'flags');
    const names =
      flags.kind === 'scalar'
        ? ['kbps', 'pktps', 'burst', 'stats'].filter((_, bit) => Number(flags.text) & (1 << bit))
        : itemsOf(flags).map(textOf);
    return meterText(id, names.join(), bands);
  });
}

/** Each value is as Java prints it: a DSCP in hex with nothing to show that, metadata with a label. */
function term(given: string, text: string): string {
  const name = FIELD_NAMES.get(given) ?? given;
  const value = text.replaceAll('Metadata: ', '');
  if (name === 'eth_type') return `eth_type=${ethType(value)}`;
  if (name === 'ip_dscp') return matchWord(name, value.replace(/^(?:0x)?/, '0x'));
  if (name === 'mpls_bos') return matchWord(name, /^(?:true|1|0x1)$/.test(value) ? '1' : '0');
  const isId = name === 'vlan_vid' && !value.includes('/') && Number(value) !== 0;
  return matchWord(name, isId ? taggedVlan(value) : value);
}

function instructionsOf(flow: YamlNode): Instructions {
  const all = new Instructions();
  const applied = optional(flow, 'actions');
  if (applied) for (const each of actionsIn(applied)) all.applied.push(each);
  for (const [key, node] of applied ? [] : entriesOf(required(flow, 'instructions'))) {
    const type = key.replace('instruction_', '');
    if (type === 'apply_actions') for (const each of actionsIn(node)) all.applied.push(each);
    else if (type === 'write_actions') for (const each of actionsIn(node)) all.written.push(each);
    else if (type === 'clear_actions') all.clears = true;
    else if (type === 'goto_table') all.nextTable = valueOf(node, key);
    else if (type === 'goto_meter' || type === 'meter') all.meter = valueOf(node, key);
    else if (type === 'write_metadata') {
      all.metadata = { value: valueOf(node, key), mask: optionalText(node, `${key}_mask`) };
    } else if (type !== 'none') unknown('an instruction', key);
  }
  return all;
}

/** `{"actions": "set_field=eth_dst->…,output=2"}`, or `{"none": "drop"}`. */
function actionsIn(holder: YamlNode): string[] {
  const list = holder.kind === 'map' ? holder.entries.get('actions') : undefined;
  if (!list && optional(holder, 'none')) return [];
  if (list?.kind !== 'scalar') fail('its actions are not in the form of Floodlight 1.0 or later.');
  return list.text === '' ? [] : list.text.split(',').map(action);
}

function action(text: string): string {
  const [, type = '', value = ''] = /^([^=]*)=?(.*)$/s.exec(text.trim()) ?? [];
  if (type === 'output') return `output:${portWord(value)}`;
  if (type === 'set_field') {
    const [field = '', given = ''] = value.split('->');
    return setField(FIELD_NAMES.get(field) ?? field, given);
  }
  const name = ACTION_NAMES.get(type) ?? unknown('an action', type);
  return value === '' || value === 'n/a' ? name : `${name}:${plain(withoutLabel(value), type)}`;
}

function withoutLabel(id: string): string {
  return id.replace(/^groupid=/i, '');
}
