import { type Action, type Actions, allActions } from '../network/actions.js';
import { ETH_TYPE, VLAN_PRESENT } from '../network/fields.js';
import type { Group } from '../network/groups.js';
import { lower, matchKey } from '../network/match.js';
import type { DumpProtocol } from '../network/network.js';
import type { Premise } from '../openflow/actions/restate.js';

const FIELDS_OF_OPENFLOW_10 = /^(?:(?:eth|nw|tp|tcp|udp)_(?:src|dst)|ip_dscp|nw_tos)$/;

/**
 * Actions as Open vSwitch shows them over a protocol that cannot say all that it holds. Several
 * lists are shown alike, so a dump does not tell which of them the switch has.
 */
export function actionsAsShown(
  actions: Actions,
  protocol: DumpProtocol,
  premise?: Premise,
  dumped: Actions = [],
): Actions {
  if (protocol === 'OpenFlow10') {
    // A write that was given as a `load` is shown whole. Only the dump tells which ones were.
    const loads = new Map([...allActions(dumped)].map((action) => [writeKey(action), action]));
    return withoutGoto(actions).flatMap((action) => inOpenFlow10(action, loads));
  }
  let tags = premise?.vlan === 'tagged' ? 1 : 0;
  return actions.flatMap((action): Actions => {
    if (action.type === 'push_vlan') tags++;
    if (action.type === 'pop_vlan') tags = Math.max(0, tags - 1);
    if (action.type !== 'mod_vlan_vid' && action.type !== 'mod_vlan_pcp') return [action];
    // These add a tag only where there is none. Later versions show a push that is always done.
    const push: Actions = tags > 0 ? [] : [{ type: 'push_vlan', ethType: Number(ETH_TYPE.vlan) }];
    tags = Math.max(tags, 1);
    const value = BigInt(action.value);
    return action.type === 'mod_vlan_vid'
      ? [...push, { type: 'set_field', field: 'vlan_vid', value: value | VLAN_PRESENT }]
      : [...push, { type: 'set_field', field: 'vlan_pcp', value }];
  });
}

/** OpenFlow 1.1 to 1.4 do not tell how a select group hashes. */
export function groupAsShown(group: Group, protocol: DumpProtocol, dumped?: Group): Group {
  return {
    ...group,
    selection: protocol === 'OpenFlow13' ? undefined : group.selection,
    buckets: group.buckets.map((bucket, index) => ({
      ...bucket,
      actions: actionsAsShown(bucket.actions, protocol, undefined, dumped?.buckets[index]?.actions),
    })),
  };
}

/** OpenFlow 1.0 has no instructions, and shows `goto_table` as the `resubmit` that does the same. */
export function withoutGoto(actions: Actions): Actions {
  return actions.map((action) =>
    action.type === 'goto_table' ? { type: 'resubmit', table: action.table } : action,
  );
}

function writeKey(action: Action): string {
  return action.type === 'set_field' ? matchKey(lower(action)) : '';
}

function inOpenFlow10(action: Action, loads: ReadonlyMap<string, Action>): Actions {
  switch (action.type) {
    case 'write_actions':
    case 'clear_actions':
    case 'meter':
    case 'push_vlan':
      return [];
    case 'clone':
      return [{ ...action, actions: action.actions.flatMap((each) => inOpenFlow10(each, loads)) }];
    case 'set_field': {
      const load = loads.get(writeKey(action));
      return load ? [load] : rewriteInOpenFlow10(action);
    }
    default:
      return [action];
  }
}

/** Where 1.0 has an action for a field, Open vSwitch shows that, and leaves the mask out. */
function rewriteInOpenFlow10(action: Extract<Action, { type: 'set_field' }>): Actions {
  const { field, value } = action;
  const vid: Action = { type: 'mod_vlan_vid', value: Number(value & 0xfffn) };
  if (field === 'vlan_pcp') return [{ type: 'mod_vlan_pcp', value: Number(value) }];
  if (field === 'vlan_vid' && value & VLAN_PRESENT) return [vid];
  if (field === 'vlan_tci') {
    const pcp: Action = { type: 'mod_vlan_pcp', value: Number(value >> 13n) };
    return value & VLAN_PRESENT ? [vid, pcp] : [{ type: 'pop_vlan' }];
  }
  return [FIELDS_OF_OPENFLOW_10.test(field) ? { ...action, mask: undefined } : action];
}
