import type { Actions } from '../network/actions.js';
import type { Group, Meter } from '../network/groups.js';
import { type DumpProtocol, type Network, type Switch, switchOf } from '../network/network.js';
import type { Port } from '../network/ports.js';
import type { RuleList } from '../network/rule-list.js';
import type { Rule, RuleRef } from '../network/rule.js';
import { premiseOf } from '../openflow/actions/restate.js';
import { actionsMeaning, groupMeaning, matchMeaning, meterMeaning } from './meaning.js';
import { tunnelOf } from './port-use.js';
import { actionsAsShown, groupAsShown } from './read-back.js';

/** Something in a switch's tables. */
export type TableEntry =
  { readonly rule: Rule } | { readonly group: Group } | { readonly meter: Meter };

/** What the intent and the switch have in one place. A side is left out where it has nothing there. */
export type Difference = { readonly switch: string } & (
  Sides<'rule', number> | Sides<'group', Group> | Sides<'meter', Meter> | Sides<'port', Port>
);

/** The sides of a rule are rows. */
interface Sides<Kind, Entry> {
  readonly kind: Kind;
  readonly intended?: Entry;
  readonly reported?: Entry;
}

/** How the rules, groups and meters of two networks with the same switches differ in meaning. */
export function compareTables(intended: Network, reported: Network): Difference[] {
  const keys = new RuleKeys();
  return [...intended.switches.values()].flatMap((ours) => {
    const theirs = switchOf(reported, ours.name);
    const differences = [
      ...compareRules(ours.rules, theirs.rules, keys),
      ...compareById('group', ours.groups, theirs.groups, groupMeaning),
      ...compareById('meter', ours.meters, theirs.meters, meterMeaning),
    ];
    return differences.map((difference) => ({ switch: ours.name, ...difference }));
  });
}

/** Ports that a dump merely mentions are guesses, and differ from nothing. */
export function comparePorts(ours: Switch, theirs: Switch): Difference[] {
  if (ours.portsInferred || theirs.portsInferred) return [];
  return compareById('port', ours.ports, theirs.ports, portMeaning).map((difference) => ({
    switch: ours.name,
    ...difference,
  }));
}

/** Equal for entries of which a switch holds only one, however their matches are spelt. */
export function entryKey(entry: TableEntry): string {
  if ('rule' in entry) return placeKey(entry.rule);
  return 'group' in entry ? `group/${entry.group.id}` : `meter/${entry.meter.id}`;
}

/**
 * Whether two entries of one key mean the same. With `protocol`, `reported` was read from a switch
 * over it, and may also be all that the protocol shows of `intended`.
 */
export function isSameEntry(
  intended: TableEntry | undefined,
  reported: TableEntry | undefined,
  protocol?: DumpProtocol,
): boolean {
  if (!intended || !reported) return intended === reported;
  const meaning = meaningOf(reported);
  return (
    meaningOf(intended) === meaning ||
    (protocol !== undefined && meaningOf(asShown(intended, protocol, reported)) === meaning)
  );
}

/** Equal for rules that do the same to the same packets. */
export function ruleMeaning(rule: Omit<Rule, 'options'>): string {
  return `${placeKey(rule)}|${actionsMeaning(rule.actions, premiseOf(rule.match))}`;
}

/** Tells whether a network holds a rule that means the same as another's, among its rows that `counts`. */
export function twinFinder(
  holder: Network,
  counts: (rules: RuleList, row: number) => boolean = () => true,
): (network: Network, rule: RuleRef) => boolean {
  const keys = new RuleKeys();
  const held = new Map<string, Set<string>>();
  return (network, { switch: name, row }) => {
    let own = held.get(name);
    if (!own) {
      const { rules } = switchOf(holder, name);
      held.set(name, (own = new Set()));
      for (let each = 0; each < rules.size; each++)
        if (counts(rules, each)) own.add(keys.of(rules, each));
    }
    return own.has(keys.of(switchOf(network, name).rules, row));
  };
}

function placeKey({ table, priority, match }: Pick<Rule, 'table' | 'priority' | 'match'>): string {
  return `${table}/${priority}/${matchMeaning(match)}`;
}

function meaningOf(entry: TableEntry): string {
  if ('rule' in entry) return actionsMeaning(entry.rule.actions, premiseOf(entry.rule.match));
  return 'group' in entry ? groupMeaning(entry.group) : meterMeaning(entry.meter);
}

function asShown(entry: TableEntry, protocol: DumpProtocol, dumped: TableEntry): TableEntry {
  if ('meter' in entry) return entry;
  if ('group' in entry)
    return {
      group: groupAsShown(entry.group, protocol, 'group' in dumped ? dumped.group : undefined),
    };
  const { actions, match } = entry.rule;
  const seen = 'rule' in dumped ? dumped.rule.actions : [];
  const shown = actionsAsShown(actions, protocol, premiseOf(match), seen);
  return { rule: { ...entry.rule, actions: shown } };
}

/** Names, and the kind of device behind a plain port, decide nothing. */
function portMeaning(port: Port): string {
  const { tag, trunks = [], down = false } = port;
  return JSON.stringify([tag ?? trunks.toSorted((a, b) => a - b), down, tunnelOf(port)]);
}

function compareById<const Kind, Entry>(
  kind: Kind,
  ours: ReadonlyMap<number, Entry>,
  theirs: ReadonlyMap<number, Entry>,
  meaning: (entry: Entry) => string,
): Sides<Kind, Entry>[] {
  return [...new Set([...ours.keys(), ...theirs.keys()])].flatMap((id) => {
    const [intended, reported] = [ours.get(id), theirs.get(id)];
    const isSame = intended && reported && meaning(intended) === meaning(reported);
    return isSame ? [] : [{ kind, intended, reported }];
  });
}

/** Two rules that are left over are the sides of one difference if they differ in one part only. */
function compareRules(ours: RuleList, theirs: RuleList, keys: RuleKeys): Sides<'rule', number>[] {
  const all = (rules: RuleList): number[] => Array.from({ length: rules.size }, (_, row) => row);
  const [ourKeys, theirKeys] = [ours, theirs].map((rules) =>
    all(rules).map((row) => keys.of(rules, row)),
  ) as [string[], string[]];
  const [intended, reported] = [new Set(ourKeys), new Set(theirKeys)];
  const missing = new Set(all(ours).filter((row) => !reported.has(ourKeys[row] ?? '')));
  const added = new Set(all(theirs).filter((row) => !intended.has(theirKeys[row] ?? '')));

  const pairs: Sides<'rule', number>[] = [];
  for (const part of ['actions', 'priority', 'match'] as const) {
    const candidates = new Map(Array.from(added, (row) => [keys.of(theirs, row, part), row]));
    for (const row of missing) {
      const other = candidates.get(keys.of(ours, row, part));
      if (other === undefined || !added.delete(other)) continue;
      missing.delete(row);
      pairs.push({ kind: 'rule', intended: row, reported: other });
    }
  }
  return [
    ...pairs,
    ...Array.from(missing, (row) => ({ kind: 'rule', intended: row }) as const),
    ...Array.from(added, (row) => ({ kind: 'rule', reported: row }) as const),
  ];
}

/** Short keys for the meaning of rows. Each match and action list of a pool is worked out once. */
class RuleKeys {
  readonly #numbers = new Map<string, number>();
  readonly #matches = new Map<object, { number: number; premise: string }>();
  readonly #actions = new Map<Actions, Map<string, number>>();

  of(rules: RuleList, row: number, without?: 'actions' | 'priority' | 'match'): string {
    const [match, actions] = [rules.match(row), rules.actions(row)];
    let head = this.#matches.get(match);
    if (!head) {
      const premise = JSON.stringify(premiseOf(match));
      this.#matches.set(match, (head = { number: this.#number(matchMeaning(match)), premise }));
    }
    let byPremise = this.#actions.get(actions);
    if (!byPremise) this.#actions.set(actions, (byPremise = new Map<string, number>()));
    let body = byPremise.get(head.premise);
    if (body === undefined)
      byPremise.set(head.premise, (body = this.#number(actionsMeaning(actions, premiseOf(match)))));
    return [
      rules.table(row),
      without === 'priority' ? '' : rules.priority(row),
      without === 'match' ? '' : head.number,
      without === 'actions' ? '' : body,
    ].join();
  }

  #number(meaning: string): number {
    let number = this.#numbers.get(meaning);
    if (number === undefined) this.#numbers.set(meaning, (number = this.#numbers.size));
    return number;
  }
}
