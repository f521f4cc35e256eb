import { type Action, type Actions, allActions } from '../network/actions.js';
import { fieldOf } from '../network/fields.js';
import type { Network, Switch } from '../network/network.js';
import type { RuleRef } from '../network/rule.js';

interface UnmodelledRule extends RuleRef {
  /** As in `Unmodelled`: `dscp_remark`, `group:5000`. */
  readonly what: readonly string[];
}

interface MissingGroup {
  readonly switch: string;
  readonly group: number;
  /** The rules that lead to it, directly or through other groups. */
  readonly rows: readonly number[];
}

/** The name of an action whose effect is never predicted, whatever the packet. */
export function unmodelledName(sw: Switch, action: Action): string | undefined {
  switch (action.type) {
    case 'opaque_action':
    case 'opaque_instruction':
      return action.type;
    case 'opaque_text':
      // A sample goes to a collector, and changes nothing about the packet.
      return action.name === 'sample' ? undefined : action.name;
    case 'controller':
      return action.pause ? 'controller(pause)' : undefined;
    case 'group':
      return sw.groups.has(action.id) ? undefined : `group:${action.id}`;
    case 'meter': {
      const bands = sw.meters.get(action.id)?.bands;
      if (!bands) return `meter:${action.id}`;
      return bands.some(({ type }) => type === 'dscp_remark') ? 'dscp_remark' : undefined;
    }
    // Open vSwitch refuses these.
    case 'push_pbb':
    case 'pop_pbb':
    case 'copy_ttl_in':
    case 'copy_ttl_out':
      return sw.dialect === 'ovs' ? action.type : undefined;
    case 'set_field': {
      const { writable, kind } = fieldOf(action.field);
      const isAllowed = writable || (sw.dialect === 'openflow13' && kind === 'header');
      return isAllowed && action.field !== 'ipv6_exthdr' ? undefined : `set_field:${action.field}`;
    }
    default:
      return undefined;
  }
}

/** Every rule that uses something which is not modelled, itself or through its groups. */
export function unmodelledRules(network: Network): UnmodelledRule[] {
  const found: UnmodelledRule[] = [];
  for (const sw of network.switches.values()) {
    const { rules } = sw;
    const byActions: (string[] | undefined)[] = [];
    for (let row = 0; row < rules.size; row++) {
      const what = (byActions[rules.actionsId(row)] ??= [
        ...new Set(namesIn(sw, rules.actions(row))),
      ]);
      if (what.length > 0) found.push({ switch: sw.name, row, what });
    }
  }
  return found;
}

/** The groups that rules use and no one defines. */
export function missingGroups(network: Network): MissingGroup[] {
  const found = new Map<string, MissingGroup & { rows: number[] }>();
  for (const { switch: name, row, what } of unmodelledRules(network)) {
    for (const feature of what.filter((each) => each.startsWith('group:'))) {
      const key = `${feature} ${name}`;
      const entry = found.get(key) ?? { switch: name, group: Number(feature.slice(6)), rows: [] };
      found.set(key, entry);
      entry.rows.push(row);
    }
  }
  return [...found.values()];
}

function* namesIn(sw: Switch, actions: Actions, visited = new Set<number>()): Generator<string> {
  for (const action of allActions(actions)) {
    const name = unmodelledName(sw, action);
    if (name !== undefined) yield name;
    if (action.type !== 'group' || visited.has(action.id)) continue;
    visited.add(action.id);
    for (const bucket of sw.groups.get(action.id)?.buckets ?? []) {
      yield* namesIn(sw, bucket.actions, visited);
    }
  }
}
