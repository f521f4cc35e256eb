import { type Actions, allActions, dataKey } from '../../network/actions.js';
import type { Network, Switch } from '../../network/network.js';
import { type RuleList, RulePool } from '../../network/rule-list.js';
import type { Sides } from './changes.js';

/** For each switch of both versions, the rows that only one of them has. */
export function changedRows(before: Network, after: Network): Sides<Map<string, Set<number>>> {
  const changed = new ChangedRules();
  const rows = { before: new Map<string, Set<number>>(), after: new Map<string, Set<number>>() };
  for (const [name, sw] of before.switches) {
    const other = after.switches.get(name);
    if (!other) continue;
    rows.before.set(name, changed.of(sw, other));
    rows.after.set(name, changed.of(other, sw));
  }
  return rows;
}

/** Compares versions of switches, whose rules may lie in different pools. */
class ChangedRules {
  readonly #pool = new RulePool();
  readonly #ids = new Map<object, number>();

  /** The rows of `sw` that `other` lacks, or that lead to a group which is not the same there. */
  of(sw: Switch, other: Switch): Set<number> {
    const groups = changedGroups(sw, other);
    const theirs = new Set<string>();
    for (let row = 0; row < other.rules.size; row++) theirs.add(this.#key(other.rules, row));
    const changed = new Set<number>();
    for (let row = 0; row < sw.rules.size; row++) {
      const isRedirected = groups.size > 0 && usesAny(sw.rules.actions(row), groups);
      if (isRedirected || !theirs.has(this.#key(sw.rules, row))) changed.add(row);
    }
    return changed;
  }

  #key(rules: RuleList, row: number): string {
    const match = this.#id(rules.match(row), this.#pool.matches);
    const actions = this.#id(rules.actions(row), this.#pool.actions);
    return `${rules.table(row)},${rules.priority(row)},${match},${actions}`;
  }

  #id<T extends object>(value: T, interner: { intern(value: T): number }): number {
    let id = this.#ids.get(value);
    if (id === undefined) this.#ids.set(value, (id = interner.intern(value)));
    return id;
  }
}

function changedGroups(sw: Switch, other: Switch): Set<number> {
  const keyOf = ({ groups }: Switch, id: number): string =>
    dataKey({ ...groups.get(id), place: undefined });
  const ids = [...sw.groups.keys(), ...other.groups.keys()];
  const changed = new Set(ids.filter((id) => keyOf(sw, id) !== keyOf(other, id)));
  // A set's iterator also meets what is added while it runs.
  for (const id of changed) {
    for (const group of sw.groups.values()) {
      if (group.buckets.some(({ actions }) => usesAny(actions, new Set([id]))))
        changed.add(group.id);
    }
  }
  return changed;
}

function usesAny(actions: Actions, groups: ReadonlySet<number>): boolean {
  return [...allActions(actions)].some(
    (action) => action.type === 'group' && groups.has(action.id),
  );
}
