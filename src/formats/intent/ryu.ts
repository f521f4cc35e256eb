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
  fieldNamed,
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

/** The actions that have at most one value: their name in flow text, and their value's key from 1.4 on. */
const SIMPLE_ACTIONS = new Map<string, readonly [name: string, key?: string]>([
  ['GROUP', ['group', 'group_id']],
  ['METER', ['meter', 'meter_id']],
  ['SET_QUEUE', ['set_queue', 'queue_id']],
  ['PUSH_VLAN', ['push_vlan', 'ethertype']],
  ['PUSH_MPLS', ['push_mpls', 'ethertype']],
  ['POP_MPLS', ['pop_mpls', 'ethertype']],
  ['PUSH_PBB', ['push_pbb', 'ethertype']],
  ['SET_NW_TTL', ['mod_nw_ttl', 'nw_ttl']],
  ['SET_MPLS_TTL', ['set_mpls_ttl', 'mpls_ttl']],
  ['DEC_NW_TTL', ['dec_ttl']],
  ...['POP_VLAN', 'POP_PBB', 'DEC_MPLS_TTL', 'COPY_TTL_IN', 'COPY_TTL_OUT', 'STRIP_VLAN'].map(
    (type) => [type, [type.toLowerCase()]] as const,
  ),
  ['ENQUEUE', ['enqueue', 'port']],
  ...[
    'VLAN_VID',
    'VLAN_PCP',
    'DL_SRC',
    'DL_DST',
    'NW_SRC',
    'NW_DST',
    'NW_TOS',
    'TP_SRC',
    'TP_DST',
  ].map((field) => [`SET_${field}`, [`mod_${field.toLowerCase()}`, 'value']] as const),
]);

/** An item of `/stats/flow/DPID`. Up to OpenFlow 1.3 its actions are strings, and objects from then on. */
export function ryuRule(flow: YamlNode): ListedEntry {
  const settings = {
    table: optionalText(flow, 'table_id'),
    priority: textOf(required(flow, 'priority')),
    cookie: optionalText(flow, 'cookie'),
    idleTimeout: optionalText(flow, 'idle_timeout'),
    hardTimeout: optionalText(flow, 'hard_timeout'),
  };
  return listedRule(flow, settings, () => {
    const all = new Instructions();
    for (const node of itemsOf(required(flow, 'instructions', 'actions')))
      addInstruction(all, node);
    const match = entriesOf(required(flow, 'match')).map(([name, value]) =>
      term(name, textOf(value)),
    );
    return { match, actions: String(all) };
  });
}

export function ryuGroup(group: YamlNode): ListedEntry {
  const id = textOf(required(group, 'group_id'));
  return listedGroup(group, id, () => {
    const buckets = itemsOf(optional(group, 'buckets')).map((bucket) => {
      // OpenFlow 1.5 moved a bucket's settings into a list of properties.
      const properties = itemsOf(optional(bucket, 'properties'));
      const property = (type: string): string | undefined => {
        const found = properties.find((each) => optionalText(each, 'type') === type);
        return optionalText(found, 'weight', 'watch');
      };
      return {
        weight: optionalText(bucket, 'weight') ?? property('WEIGHT'),
        watchPort: optionalText(bucket, 'watch_port') ?? property('WATCH_PORT'),
        watchGroup: optionalText(bucket, 'watch_group') ?? property('WATCH_GROUP'),
        actions: itemsOf(optional(bucket, 'actions')).map(action),
      };
    });
    return groupText(id, valueOf(group, 'type').toLowerCase(), buckets);
  });
}

export function ryuMeter(meter: YamlNode): ListedEntry {
  const id = textOf(required(meter, 'meter_id'));
  return listedMeter(meter, id, () => {
    const bands = itemsOf(optional(meter, 'bands')).map((band) => ({
      type: valueOf(band, 'type').toLowerCase(),
      rate: valueOf(band, 'rate'),
      burstSize: optionalText(band, 'burst_size'),
      precedenceLevel: optionalText(band, 'prec_level'),
    }));
    return meterText(id, itemsOf(required(meter, 'flags')).map(textOf).join(), bands);
  });
}

/** A VLAN in decimal is its id; in hex it is the field's own value, with the bit for "present". */
function term(name: string, value: string): string {
  if (name === 'dl_vlan_pcp') return `${name}=${plain(value, name)}`;
  if (name !== 'dl_vlan' && name !== 'vlan_vid') return matchWord(name, value);
  if (value === '65535') return 'dl_vlan=0xffff';
  return matchWord('vlan_vid', /^\d+$/.test(value) ? taggedVlan(value) : value);
}

function addInstruction(all: Instructions, node: YamlNode): void {
  const written = optional(node, 'WRITE_ACTIONS');
  const [type, value] = written ? ['WRITE_ACTIONS'] : typeAndValue(node);
  const actions = (): string[] => itemsOf(written ?? optional(node, 'actions')).map(action);
  if (type === 'GOTO_TABLE') all.nextTable = value ?? valueOf(node, 'table_id');
  else if (type === 'METER') all.meter = value ?? valueOf(node, 'meter_id');
  else if (type === 'CLEAR_ACTIONS') all.clears = true;
  else if (type === 'WRITE_ACTIONS') for (const each of actions()) all.written.push(each);
  else if (type === 'APPLY_ACTIONS') for (const each of actions()) all.applied.push(each);
  else if (type === 'WRITE_METADATA') {
    const [bits = valueOf(node, 'metadata'), mask = optionalText(node, 'metadata_mask')] =
      value?.split('/') ?? [];
    all.metadata = { value: bits, mask };
  } else all.applied.push(action(node));
}

function typeAndValue(node: YamlNode): [type: string, value?: string] {
  if (node.kind !== 'scalar') return [valueOf(node, 'type')];
  const at = node.text.indexOf(':');
  return at < 0 ? [node.text] : [node.text.slice(0, at), node.text.slice(at + 1).trim()];
}

function action(node: YamlNode): string {
  const [type, value] = typeAndValue(node);
  if (type === 'OUTPUT') {
    const port = portWord(value ?? valueOf(node, 'port'));
    const length = port === 'CONTROLLER' ? optionalText(node, 'max_len') : undefined;
    return length === undefined ? `output:${port}` : `CONTROLLER:${plain(length, 'max_len')}`;
  }
  if (type === 'SET_FIELD') {
    const [, field = valueOf(node, 'field'), given = valueOf(node, 'value')] =
      /^\{(\w+):(.*)\}$/.exec(value ?? '') ?? [];
    return setField(field, given, optionalText(node, 'mask'));
  }
  if (type.startsWith('NX_')) return niciraAction(type, value ?? '');
  const [name, key] = SIMPLE_ACTIONS.get(type) ?? unknown('an action', type);
  return key === undefined ? name : `${name}:${plain(value ?? optionalText(node, key), type)}`;
}

/** Those that are printed whole. Of the others, such as `NX_CT`, parts are left out. */
function niciraAction(type: string, value: string): string {
  const parts = (pattern: RegExp): string[] =>
    pattern.exec(value)?.slice(1) ?? unknown('an action', `${type}: ${value}`);
  const bits = (field = '', first = '', last: string | number = ''): string => {
    const { name, nxm } = fieldNamed(field);
    return `${field === 'in_port_nxm' ? 'NXM_OF_IN_PORT' : (nxm?.name ?? name)}[${first}..${last}]`;
  };
  if (type === 'NX_LOAD') {
    const [field, first, last, digits] = parts(/^\{(\w+)\[(\d+)\.\.(\d+)\]: ([\da-f]+)\}$/);
    return `load:0x${digits ?? ''}->${bits(field, first, last)}`;
  }
  if (type === 'NX_MOVE') {
    // The destination comes first, and each range ends one bit late.
    const [to, toFirst, toEnd, from, first, end] = parts(
      /^\{(\w+)\[(\d+)\.\.(\d+)\]: (\w+)\[(\d+)\.\.(\d+)\]\}$/,
    );
    return `move:${bits(from, first, Number(end) - 1)}->${bits(to, toFirst, Number(toEnd) - 1)}`;
  }
  if (type === 'NX_CONJUNCTION') {
    const [clause, clauses, id] = parts(/^\{clause: (\d+), number_of_clauses: (\d+), id: (\d+)\}$/);
    return `conjunction(${id ?? ''},${Number(clause) + 1}/${clauses ?? ''})`;
  }
  if (type !== 'NX_RESUBMIT') unknown('an action', type);
  const [port, table] = parts(/^\{port: (\d+), table: (\d+)\}$/);
  return `resubmit(${port === '65528' ? '' : (port ?? '')},${table === '255' ? '' : (table ?? '')})`;
}
