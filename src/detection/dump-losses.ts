import { allActions } from '../network/actions.js';
import { type DumpProtocol, type Network, type Switch, switchOf } from '../network/network.js';
import { RuleList } from '../network/rule-list.js';
import type { Rule } from '../network/rule.js';
import { type Difference, type TableEntry, entryKey, isSameEntry } from './compare-tables.js';
import { withoutGoto } from './read-back.js';
import type { Note } from './result.js';

/** A difference that may be none: one side is just what its protocol shows of the other. */
export interface DumpLoss {
  readonly side: 'intended' | 'reported';
  readonly protocol: DumpProtocol;
  /** The protocol has other words for the same thing, and hides nothing. */
  readonly isRespelling: boolean;
}

export interface ComparedNetworks {
  readonly intended: Network;
  readonly reported: Network;
}

export function dumpLossOf(
  difference: Difference,
  networks: ComparedNetworks,
): DumpLoss | undefined {
  const sw = (side: keyof ComparedNetworks): Switch => switchOf(networks[side], difference.switch);
  for (const [side, other] of [
    ['reported', 'intended'],
    ['intended', 'reported'],
  ] as const) {
    const protocol = sw(side).dumpedOver?.[difference.kind === 'rule' ? 'rules' : 'groups'];
    const [shown, whole] = [side, other].map((each) => entryOf(difference, each, sw(each)));
    if (!protocol || !shown || !whole || entryKey(shown) !== entryKey(whole)) continue;
    if (!isSameEntry(whole, shown, protocol)) continue;
    const isRespelling =
      'rule' in whole &&
      isSameEntry({ rule: { ...whole.rule, actions: withoutGoto(whole.rule.actions) } }, shown);
    return { side, protocol, isRespelling };
  }
  return undefined;
}

/**
 * Both networks, with the fuller side of each such difference in place of what was shown of it.
 * Probes then accuse nobody for what a dump left out.
 */
export function withoutDumpLosses(
  differences: readonly Difference[],
  networks: ComparedNetworks,
): ComparedNetworks {
  const lost = differences.map((each) => dumpLossOf(each, networks)?.side);
  const restored = (side: keyof ComparedNetworks, other: keyof ComparedNetworks): Network => {
    const own = differences.filter((_, index) => lost[index] === side);
    const switches = new Map(networks[side].switches);
    for (const name of new Set(own.map((each) => each.switch))) {
      const [sw, fuller] = [switchOf(networks[side], name), switchOf(networks[other], name)];
      const ofSwitch = own.filter((each) => each.switch === name);
      switches.set(name, restore(sw, fuller, ofSwitch, [side, other]));
    }
    return { ...networks[side], switches };
  };
  return { intended: restored('intended', 'reported'), reported: restored('reported', 'intended') };
}

/** Tells of the switches whose rules come from a dump over OpenFlow 1.0. */
export function oldDumpNotes({ switches }: Network): Note[] {
  return [...switches.values()]
    .filter(({ dumpedOver }) => dumpedOver?.rules === 'OpenFlow10')
    .map(({ name, rulesFile }) => ({
      kind: 'openflow10-dump',
      message: `the dump of ${name} was made over OpenFlow 1.0, which hides actions (write_actions, push_vlan, meter, masks), so rules were compared as 1.0 shows them. Dump with: ovs-ofctl -O OpenFlow13 dump-flows BRIDGE`,
      place: rulesFile === undefined ? undefined : { file: rulesFile },
    }));
}

function restore(
  sw: Switch,
  fuller: Switch,
  differences: readonly Difference[],
  [side, other]: readonly [keyof ComparedNetworks, keyof ComparedNetworks],
): Switch {
  const replacements = new Map<number | undefined, Rule>();
  const [groups, meters] = [new Map(sw.groups), new Map(sw.meters)];
  for (const difference of differences) {
    const entry = entryOf(difference, other, fuller);
    if (entry && 'group' in entry) groups.set(entry.group.id, entry.group);
    if (!entry || !('rule' in entry) || difference.kind !== 'rule') continue;
    replacements.set(difference[side], entry.rule);
    // A hidden action may be all that names a meter or a group.
    for (const action of allActions(entry.rule.actions)) {
      if (action.type === 'meter') addMissing(meters, fuller.meters);
      if (action.type === 'group') addMissing(groups, fuller.groups);
    }
  }
  const rules = Array.from(sw.rules, (rule, row) => ({
    ...rule,
    actions: (replacements.get(row) ?? rule).actions,
  }));
  return { ...sw, rules: RuleList.from(rules, sw.rules.pool), groups, meters };
}

function addMissing<T>(target: Map<number, T>, source: ReadonlyMap<number, T>): void {
  for (const [id, value] of source) if (!target.has(id)) target.set(id, value);
}

function entryOf(
  difference: Difference,
  side: keyof ComparedNetworks,
  sw: Switch,
): TableEntry | undefined {
  if (difference.kind === 'rule') {
    const row = difference[side];
    return row === undefined ? undefined : { rule: sw.rules.get(row) };
  }
  const group = difference.kind === 'group' ? difference[side] : undefined;
  return group && { group };
}
