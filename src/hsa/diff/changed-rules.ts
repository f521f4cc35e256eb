import { type Actions, allActions, dataKey } from '../../network/actions.js';
import { type Network, type Switch, switchOf } from '../../network/network.js';
import { type RuleList, RulePool } from '../../network/rule-list.js';
import type { RuleRef } from '../../network/rule.js';
import { SIDES, type Sides } from './sides.js';

/** Rows, by the name of their switch. */
export type Rows = ReadonlyMap<string, ReadonlySet<number>>;

/** A group or a meter. */
export interface EntryRef {
  readonly switch: string;
  readonly id: number;
}

export interface ChangedEntries {
  readonly groups: readonly EntryRef[];
  readonly meters: readonly EntryRef[];
}

type Kind = keyof ChangedEntries;
const KINDS = ['groups', 'meters'] as const;

/**
 * For each switch of both versions, the rows that only one of them has, or that lead to a group or
 * meter which is not the same in both.
 */
export function changedRows(before: Network, after: Network): Sides<Map<string, Set<number>>> {
  const keys = new RuleKeys();
  const rows = { before: new Map<string, Set<number>>(), after: new Map<string, Set<number>>() };
  for (const [name, sw] of before.switches) {
    const other = after.switches.get(name);
    if (!other) continue;
    rows.before.set(name, changedIn(sw, other, keys));
    rows.after.set(name, changedIn(other, sw, keys));
  }
  return rows;
}

/** The groups and meters that the rules lead to, and that are not the same in both versions. */
export function changedEntriesBehind(
  networks: Sides<Network>,
  rules: Sides<readonly RuleRef[]>,
): ChangedEntries {
  const found = { groups: new Map<string, EntryRef>(), meters: new Map<string, EntryRef>() };
  for (const side of SIDES) {
    for (const { switch: name, row } of rules[side]) {
      const [before, after] = [switchOf(networks.before, name), switchOf(networks.after, name)];
      const sw = switchOf(networks[side], name);
      for (const [kind, id] of entriesBehind(sw, sw.rules.actions(row))) {
        if (differs(before, after, kind, id))
          found[kind].set(`${id} ${name}`, { switch: name, id });
      }
    }
  }
  return { groups: [...found.groups.values()], meters: [...found.meters.values()] };
}

function changedIn(sw: Switch, other: Switch, keys: RuleKeys): Set<number> {
  const { rules } = sw;
  const hasChangedEntries = KINDS.some((kind) =>
    [...sw[kind].keys(), ...other[kind].keys()].some((id) => differs(sw, other, kind, id)),
  );
  const changed = new Set<number>();
  if (rules === other.rules && !hasChangedEntries) return changed;
  const theirs = keys.all(other.rules);
  const byActions: boolean[] = [];
  const isRedirected = (row: number): boolean =>
    (byActions[rules.actionsId(row)] ??= [...entriesBehind(sw, rules.actions(row))].some(
      ([kind, id]) => differs(sw, other, kind, id),
    ));
  for (let row = 0; row < rules.size; row++) {
    if ((hasChangedEntries && isRedirected(row)) || !theirs.has(keys.of(rules, row)))
      changed.add(row);
  }
  return changed;
}

function differs(sw: Switch, other: Switch, kind: Kind, id: number): boolean {
  const keyOf = (each: Switch): string => dataKey({ ...each[kind].get(id), place: undefined });
  return sw[kind].get(id) !== other[kind].get(id) && keyOf(sw) !== keyOf(other);
}

/** The groups and meters on which the actions depend, through other groups too. */
function* entriesBehind(
  sw: Switch,
  actions: Actions,
  seen = new Set<number>(),
): Generator<[Kind, number]> {
  for (const action of allActions(actions)) {
    if (action.type === 'meter') yield ['meters', action.id];
    if (action.type === 'controller' && action.meterId !== undefined)
      yield ['meters', action.meterId];
    if (action.type !== 'group' || seen.has(action.id)) continue;
    seen.add(action.id);
    yield ['groups', action.id];
    for (const { actions: inner, watchGroup: id } of sw.groups.get(action.id)?.buckets ?? []) {
      yield* entriesBehind(sw, id === undefined ? inner : [...inner, { type: 'group', id }], seen);
    }
  }
}

/** Gives equal rules equal keys, though they lie in different pools. */
class RuleKeys {
  readonly #pool = new RulePool();
  readonly #ids = new Map<object, number>();
  #last: [RuleList, Set<string>] | undefined;

  all(rules: RuleList): Set<string> {
    if (this.#last?.[0] !== rules) {
      this.#last = [
        rules,
        new Set(Array.from({ length: rules.size }, (_, row) => this.of(rules, row))),
      ];
    }
    return this.#last[1];
  }

  of(rules: RuleList, row: number): string {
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
