import { fail } from '../flow-text/syntax.js';
import {
  entriesOf,
  itemsOf,
  optional,
  optionalText,
  required,
  textOf,
} from '../topology/document.js';
import { type YamlNode, isNull } from '../yaml-text.js';
import { type ListedEntry, listedGroup, listedMeter, listedRule } from './entries.js';
import { portIn, registerIn, termsOf } from './opendaylight-match.js';
import {
  Instructions,
  groupText,
  matchWord,
  meterText,
  plain,
  portWord,
  setField,
  unknown,
  valueOf,
} from './words.js';

/** The actions that have at most one value: their name in flow text, its key, and its default. */
const SIMPLE_ACTIONS = new Map<string, readonly [name: string, key?: string, usual?: string]>([
  ['group', ['group', 'group-id']],
  ['set-queue', ['set_queue', 'queue-id']],
  ['push-vlan', ['push_vlan', 'ethernet-type', '0x8100']],
  ['push-mpls', ['push_mpls', 'ethernet-type']],
  ['pop-mpls', ['pop_mpls', 'ethernet-type']],
  ['push-pbb', ['push_pbb', 'ethernet-type']],
  ['set-mpls-ttl', ['set_mpls_ttl', 'mpls-ttl']],
  ['set-nw-ttl', ['mod_nw_ttl', 'nw-ttl']],
  ['set-nw-tos', ['mod_nw_tos', 'tos']],
  ['set-vlan-id', ['mod_vlan_vid', 'vlan-id']],
  ['set-vlan-pcp', ['mod_vlan_pcp', 'vlan-pcp']],
  ['set-dl-src', ['mod_dl_src', 'address']],
  ['set-dl-dst', ['mod_dl_dst', 'address']],
  ['set-tp-src', ['mod_tp_src', 'port']],
  ['set-tp-dst', ['mod_tp_dst', 'port']],
  ['pop-vlan', ['pop_vlan']],
  ['strip-vlan', ['pop_vlan']],
  ['pop-pbb', ['pop_pbb']],
  ['dec-nw-ttl', ['dec_ttl']],
  ['dec-mpls-ttl', ['dec_mpls_ttl']],
  ['copy-ttl-in', ['copy_ttl_in']],
  ['copy-ttl-out', ['copy_ttl_out']],
]);

/** A flow of the inventory. Its keys are without the names of their YANG modules. */
export function openDaylightRule(flow: YamlNode, table: string | undefined): ListedEntry {
  const settings = {
    table: optionalText(flow, 'table_id') ?? table,
    priority: optionalText(flow, 'priority'),
    cookie: optionalText(flow, 'cookie'),
    idleTimeout: optionalText(flow, 'idle-timeout'),
    hardTimeout: optionalText(flow, 'hard-timeout'),
  };
  return listedRule(flow, settings, () => ({
    match: termsOf(optional(flow, 'match')).map(({ field, value, mask }) =>
      matchWord(field, value, mask),
    ),
    actions: String(instructionsOf(flow)),
  }));
}

export function openDaylightGroup(group: YamlNode): ListedEntry {
  const id = textOf(required(group, 'group-id'));
  return listedGroup(group, id, () => {
    const listed = inOrder(optional(optional(group, 'buckets'), 'bucket'), 'bucket-id');
    const buckets = listed.map((bucket) => ({
      // A bucket with no weight is sent with 0, and gets no packet.
      weight: optionalText(bucket, 'weight') ?? '0',
      watchPort: optionalText(bucket, 'watch_port'),
      watchGroup: optionalText(bucket, 'watch_group'),
      actions: actionsIn(bucket),
    }));
    return groupText(id, valueOf(group, 'group-type').replace('group-', ''), buckets);
  });
}

export function openDaylightMeter(meter: YamlNode): ListedEntry {
  const id = textOf(required(meter, 'meter-id'));
  return listedMeter(meter, id, () => {
    const headers = optional(optional(meter, 'meter-band-headers'), 'meter-band-header');
    const bands = inOrder(headers, 'band-id').map((band) => {
      const kind = optional(band, 'dscp-remark-rate') ? 'dscp-remark' : 'drop';
      return {
        type: kind.replace('-', '_'),
        rate: valueOf(band, `${kind}-rate`),
        burstSize: optionalText(band, `${kind}-burst-size`),
        precedenceLevel: optionalText(band, 'prec_level'),
      };
    });
    return meterText(id, optionalText(meter, 'flags') ?? '', bands);
  });
}

function instructionsOf(flow: YamlNode): Instructions {
  const all = new Instructions();
  for (const instruction of inOrder(optional(optional(flow, 'instructions'), 'instruction'))) {
    const [type, node] = choiceOf(instruction);
    if (type === 'apply-actions') for (const each of actionsIn(node)) all.applied.push(each);
    else if (type === 'write-actions') for (const each of actionsIn(node)) all.written.push(each);
    else if (type === 'clear-actions') all.clears = true;
    else if (type === 'go-to-table') all.nextTable = valueOf(node, 'table_id');
    else if (type === 'meter') all.meter = valueOf(node, 'meter-id');
    else if (type === 'write-metadata') {
      all.metadata = {
        value: valueOf(node, 'metadata'),
        mask: optionalText(node, 'metadata-mask'),
      };
    } else unknown('an instruction', type);
  }
  return all;
}

function actionsIn(holder: YamlNode): string[] {
  return inOrder(optional(holder, 'action')).flatMap((item) => actions(...choiceOf(item)));
}

function actions(key: string, node: YamlNode): string[] {
  const type = key.replace(/-action$/, '');
  if (type === 'drop') return [];
  if (type === 'output') {
    const port = portWord(portIn(valueOf(node, 'output-node-connector')));
    const length = plain(optionalText(node, 'max-length') ?? '0', 'max-length');
    return [port === 'CONTROLLER' ? `CONTROLLER:${length}` : `output:${port}`];
  }
  if (type === 'set-field') {
    return termsOf(node).map(({ field, value, mask }) =>
      setField(field, withoutLength(value), mask),
    );
  }
  if (type === 'set-nw-src' || type === 'set-nw-dst') {
    const family = optional(node, 'ipv6-address') ? 'ipv6' : 'ipv4';
    return [
      setField(`${family}_${type.slice(-3)}`, withoutLength(valueOf(node, `${family}-address`))),
    ];
  }
  if (type === 'nx-resubmit') {
    const port = portWord(optionalText(node, 'in-port') ?? 'IN_PORT');
    const table = plain(optionalText(node, 'table') ?? '255', 'table');
    return [`resubmit(${port === 'IN_PORT' ? '' : port},${table === '255' ? '' : table})`];
  }
  if (type === 'nx-reg-load') {
    const target = required(node, 'dst');
    const field = registerIn(valueOf(target, 'nx-reg'));
    return [
      `load:${valueOf(node, 'value')}->${field}[${valueOf(target, 'start')}..${valueOf(target, 'end')}]`,
    ];
  }
  const [name, valueKey, usual] = SIMPLE_ACTIONS.get(type) ?? unknown('an action', key);
  return [
    valueKey === undefined ? name : `${name}:${plain(optionalText(node, valueKey) ?? usual, key)}`,
  ];
}

/** The model has only prefixes, also for the address that an action sets. */
function withoutLength(address: string): string {
  return address.replace(/^([\d.]+)\/32$|^([\da-f:.]+)\/128$/i, '$1$2');
}

/** A list of YANG has no order of its own. */
function inOrder(list: YamlNode | undefined, key = 'order'): YamlNode[] {
  const rankOf = (item: YamlNode): number => Number(optionalText(item, key) ?? 0);
  return itemsOf(list).toSorted((a, b) => rankOf(a) - rankOf(b));
}

/** The one key of an instruction or an action beside its order. */
function choiceOf(item: YamlNode): [type: string, body: YamlNode] {
  const [choice, other] = isNull(item) ? [] : entriesOf(item).filter(([key]) => key !== 'order');
  return choice && !other ? choice : fail('an instruction or an action must be of one kind.');
}
