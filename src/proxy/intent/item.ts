import { formatGroup, formatMeter, formatRule } from '../../formats/flow-text/index.js';
import { type Action, type Actions, allActions } from '../../network/actions.js';
import type { Group, Meter } from '../../network/groups.js';
import { makeMatch, matchKey } from '../../network/match.js';
import { PORT } from '../../network/ports.js';
import { type Rule, ruleKey } from '../../network/rule.js';
import { idsUsed, outputsOf } from './command.js';

/** Something in a switch's tables. */
export type Item = { readonly rule: Rule } | { readonly group: Group } | { readonly meter: Meter };

/** After these, nothing can send the packet to the controller. */
const FINAL = new Set<Action['type']>([
  'output',
  'enqueue',
  'set_field',
  'mod_vlan_vid',
  'mod_vlan_pcp',
  'push_vlan',
  'pop_vlan',
  'set_queue',
  'meter',
  'note',
]);

const gists = new WeakMap<Actions, string>();

export function itemKey(item: Item): string {
  if ('rule' in item) return ruleKey(item.rule);
  return 'group' in item ? `group/${item.group.id}` : `meter/${item.meter.id}`;
}

export function describeItem(item: Item): string {
  if ('rule' in item) return `the rule ${formatRule(item.rule)}`;
  return 'group' in item
    ? `the group ${formatGroup(item.group)}`
    : `the meter ${formatMeter(item.meter)}`;
}

/**
 * Whether two items of one key do the same, as far as switches agree on how to say it. They hand
 * actions back in spellings of their own, so only destinations and the values of fields count.
 */
export function isAlike(a: Item | undefined, b: Item | undefined): boolean {
  return a && b ? gistOf(a) === gistOf(b) : a === b;
}

export function mayReachController(actions: Actions): boolean {
  return actions.some(
    (action) =>
      !FINAL.has(action.type) ||
      (action.type === 'output' && (action.port === PORT.CONTROLLER || action.port === PORT.TABLE)),
  );
}

function gistOf(item: Item): string {
  if ('rule' in item) return gistOfActions(item.rule.actions);
  if ('meter' in item)
    return [item.meter.unit, ...item.meter.bands.map(({ type, rate }) => `${type}${rate}`)].join();
  return [item.group.type, ...item.group.buckets.map(({ actions }) => gistOfActions(actions))].join(
    ';',
  );
}

function gistOfActions(actions: Actions): string {
  let gist = gists.get(actions);
  if (gist !== undefined) return gist;
  const all = [...allActions(actions)];
  const tables = all.flatMap((action) =>
    action.type === 'goto_table' || action.type === 'resubmit' ? (action.table ?? []) : [],
  );
  const values = makeMatch(all.filter((action) => action.type === 'set_field'));
  gist = [
    ...[outputsOf(actions), idsUsed(actions, 'group'), idsUsed(actions, 'meter'), tables].map(
      (ids) => ids.sort().join(),
    ),
    // VLAN actions have the most spellings of all.
    matchKey(values.filter(({ field }) => field !== 'vlan_tci')),
  ].join('|');
  gists.set(actions, gist);
  return gist;
}
