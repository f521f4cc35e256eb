import { type Action, type Actions, allActions } from '../../network/actions.js';
import { fieldOf } from '../../network/fields.js';
import type { Group } from '../../network/groups.js';
import type { RuleRef } from '../../network/rule.js';
import type { Examples } from '../symbolic/examples.js';
import type { ReachGraph } from '../symbolic/reach-graph.js';
import type { SymbolicSwitch } from '../symbolic/symbolic-switch.js';
import type { Problem } from './problems.js';
import { findRules } from './sightings.js';

// prettier-ignore
const REWRITES: ReadonlySet<Action['type']> = new Set([
  'mod_vlan_vid', 'mod_vlan_pcp', 'push_vlan', 'pop_vlan', 'push_mpls', 'pop_mpls', 'push_pbb',
  'pop_pbb', 'dec_ttl', 'dec_mpls_ttl', 'set_nw_ttl', 'set_mpls_ttl', 'copy_ttl_in', 'copy_ttl_out',
]);
/** These send the packet, or let something else see it. */
// prettier-ignore
const USES: ReadonlySet<Action['type']> = new Set([
  'output', 'output_field', 'output_truncated', 'enqueue', 'controller', 'group', 'bundle', 'clone',
  'resubmit', 'goto_table', 'write_actions', 'ct', 'learn', 'opaque_text', 'opaque_action',
  'opaque_instruction',
]);

/** The rules and buckets that change a packet's headers and then leave it, so that nobody sees the change. */
export function neverSent(graph: ReachGraph, examples: Examples): Problem[] {
  const { network } = graph;
  const problems = [...network.model.switches.keys()].flatMap((name) => {
    const sw = network.switch(name);
    return sw.actions.some(isRewrite) ? [...ofRules(sw), ...ofBuckets(sw)] : [];
  });
  const sightingOf = findRules(
    graph,
    problems.flatMap(({ rules }) => rules),
    ({ entries }) => entries,
  );
  return problems.map((problem) => {
    const sighting = problem.rules.map(sightingOf).find(Boolean);
    return { ...problem, example: sighting && examples.at(graph, sighting.ingress, sighting.set) };
  });
}

function ofRules(sw: SymbolicSwitch): Problem[] {
  const { rules } = sw.model;
  const returning = tablesThatReturn(sw);
  const mayHaveActionSet = sw.actions.some(({ type }) => type === 'write_actions');
  return rowsWhere(sw, endsInRewrite)
    .filter(
      ({ row }) => !returning.has(rules.table(row)) && !(mayHaveActionSet && rules.table(row) > 0),
    )
    .map((rule) => ({ kind: 'never-sent', switch: rule.switch, rules: [rule] }));
}

/** What a bucket changes is undone when it ends. */
function ofBuckets(sw: SymbolicSwitch): Problem[] {
  const isIdle = (actions: Actions): boolean =>
    actions.some(isRewrite) && !actions.some(({ type }) => USES.has(type));
  return [...sw.model.groups.values()].flatMap((group) => {
    const buckets = group.buckets.flatMap(({ actions }, index) => (isIdle(actions) ? index : []));
    if (buckets.length === 0) return [];
    const rules = rowsWhere(sw, (actions) => names(actions, group));
    return { kind: 'never-sent', switch: sw.model.name, group: { id: group.id, buckets }, rules };
  });
}

/** The tables after which some action list goes on, with the packet as they have left it. */
function tablesThatReturn({ tables }: SymbolicSwitch): Set<number> {
  const callsOf = (table: number, skipLast: boolean): number[] =>
    [...tables.actionLists(table)].flatMap((actions) =>
      [...allActions(actions)].flatMap((action) => {
        if (action.type !== 'resubmit' && action.type !== 'goto_table') return [];
        return skipLast && action === actions.at(-1) ? [] : (action.table ?? table);
      }),
    );
  const returning = new Set(tables.numbers.flatMap((table) => callsOf(table, true)));
  // A set's iterator also meets what is added while it runs.
  for (const table of returning) for (const next of callsOf(table, false)) returning.add(next);
  return returning;
}

function rowsWhere(
  { model: { name, rules } }: SymbolicSwitch,
  test: (actions: Actions) => boolean,
): RuleRef[] {
  const byActions: boolean[] = [];
  const found: RuleRef[] = [];
  for (let row = 0; row < rules.size; row++) {
    if ((byActions[rules.actionsId(row)] ??= test(rules.actions(row))))
      found.push({ switch: name, row });
  }
  return found;
}

function names(actions: Actions, { id }: Group): boolean {
  return [...allActions(actions)].some((action) => action.type === 'group' && action.id === id);
}

function endsInRewrite(actions: Actions): boolean {
  return actions.findLastIndex(isRewrite) > actions.findLastIndex(({ type }) => USES.has(type));
}

function isRewrite(action: Action): boolean {
  if (action.type === 'set_field') return fieldOf(action.field).kind === 'header';
  if (action.type === 'move') return fieldOf(action.target.field).kind === 'header';
  return REWRITES.has(action.type);
}
