import type { Actions } from '../network/actions.js';
import type { Match } from '../network/match.js';
import type { Network, Switch } from '../network/network.js';
import { type Interner, RuleList, RulePool } from '../network/rule-list.js';
import type { Rule, RuleOptions } from '../network/rule.js';

/** A switch as plain data, with those parts of its rules that no earlier switch brought. */
interface PackedSwitch {
  readonly settings: Omit<Switch, 'rules'>;
  readonly matches: Match[];
  readonly actions: Actions[];
  readonly options: RuleOptions[];
  /** For each rule: table, priority, and the numbers of its three parts. */
  readonly cells: Uint32Array;
  /** Rules that are to be added to the others. */
  readonly more: readonly Rule[];
}

/** A network as data that can be sent to another process. */
export interface PackedNetwork {
  readonly head: Omit<Network, 'switches' | 'pool'>;
  readonly switches: readonly PackedSwitch[];
}

const WIDTH = 5;

export function packNetwork(
  { switches, pool, ...head }: Network,
  moreRules: (name: string) => readonly Rule[] = () => [],
): PackedNetwork {
  const matches = renumbering(pool.matches);
  const actions = renumbering(pool.actions);
  const options = renumbering(pool.options);
  const packed = Array.from(switches.values(), ({ rules, ...settings }) => {
    const cells = new Uint32Array(rules.size * WIDTH);
    for (let row = 0, at = 0; row < rules.size; row++) {
      cells[at++] = rules.table(row);
      cells[at++] = rules.priority(row);
      cells[at++] = matches.numberOf(rules.matchId(row));
      cells[at++] = actions.numberOf(rules.actionsId(row));
      cells[at++] = options.numberOf(rules.optionsId(row));
    }
    const parts = { matches: matches.take(), actions: actions.take(), options: options.take() };
    return { settings, cells, ...parts, more: moreRules(settings.name) };
  });
  return { head, switches: packed };
}

export function unpackNetwork({ head, switches: packed }: PackedNetwork): Network {
  const pool = new RulePool();
  // All parts go in before any added rule's, so that they get the numbers that the cells use.
  for (const { matches, actions, options } of packed) {
    for (const each of matches) pool.matches.intern(each);
    for (const each of actions) pool.actions.intern(each);
    for (const each of options) pool.options.intern(each);
  }
  const switches = packed.map(({ settings, cells, more }): [string, Switch] => {
    const rules = new RuleList(pool);
    for (let at = 0; at < cells.length; at += WIDTH) {
      const [table = 0, priority = 0, match = 0, actions = 0, options = 0] = cells.subarray(at);
      rules.addInterned(table, priority, match, actions, options);
    }
    for (const rule of more) rules.add(rule);
    return [settings.name, { ...settings, rules }];
  });
  return { ...head, pool, switches: new Map(switches) };
}

/** A pool keeps parts that no rule uses any more. Those are left behind. */
function renumbering<T extends object>(
  interner: Interner<T>,
): { numberOf: (id: number) => number; take: () => T[] } {
  const numbers = new Map<number, number>();
  const fresh: T[] = [];
  return {
    numberOf(id) {
      const known = numbers.get(id);
      if (known !== undefined) return known;
      fresh.push(interner.get(id));
      return numbers.set(id, numbers.size).size - 1;
    },
    take: () => fresh.splice(0),
  };
}
