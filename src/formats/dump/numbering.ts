import { type Actions, allActions } from '../../network/actions.js';
import { InputError, type Place } from '../../network/errors.js';
import { type FlowContext, parseActions, parseGroup } from '../flow-text/index.js';
import { parseRuleHead, splitRule } from '../flow-text/rule-text.js';
import { quoted } from '../suggestion.js';
import { hiddenRuleIn } from './hidden-rules.js';
import { portsOfActions, portsOfGroup, portsOfMatch } from './mentioned-ports.js';
import { RegisterPorts } from './register-ports.js';
import { type DumpSource, scanSource } from './sources.js';
import { asUnreadable } from './unreadable.js';
import type { EntryKind } from './wrapping.js';

const LAST_TABLE = 253;

/** The ports and tables that some flow text refers to, by number or by name, in order. */
interface References {
  readonly ports: Set<number | string>;
  /** The ports that rules reach by loading their numbers into a register. */
  readonly registerPorts: readonly number[];
  /** The tables that hold rules. */
  readonly tables: Set<number | string>;
  /** The tables that actions lead to. */
  readonly targets: Set<number | string>;
}

export async function surveyReferences(
  sources: readonly DumpSource[],
  isPortName: FlowContext['isPortName'],
): Promise<References> {
  const registers = new RegisterPorts();
  const found: Omit<References, 'registerPorts'> = {
    ports: new Set(),
    tables: new Set(),
    targets: new Set(),
  };
  // Port 0 and table -1 do not exist, so they can stand for the names until these have numbers.
  const recording = (tables: References['tables']): FlowContext => ({
    portNamed: (name) => (found.ports.add(name), 0),
    tableNamed: (name) => (tables.add(name), -1),
    onIgnoredFields: () => undefined,
    isPortName,
  });
  const [inHead, inActions] = [recording(found.tables), recording(found.targets)];
  const record = (ports: readonly number[], actions: Actions): void => {
    for (const port of ports) found.ports.add(port);
    registers.note(actions);
    for (const action of allActions(actions)) {
      if ('table' in action && action.table !== undefined) found.targets.add(action.table);
    }
  };
  const survey = (kind: EntryKind, text: string): void => {
    if (kind === 'group') {
      const group = parseGroup(text, inActions);
      const actions = group.buckets.flatMap((bucket) => bucket.actions);
      record(portsOfGroup(group), actions);
    } else if (kind === 'rule' && !hiddenRuleIn(text)) {
      const [head, actionsText] = splitRule(text);
      const { table, match } = parseRuleHead(head, inHead);
      const actions = parseActions(actionsText, inActions);
      if (table >= 0) found.tables.add(table);
      record([...portsOfMatch(match), ...portsOfActions(actions)], actions);
    }
  };
  for (const source of sources) {
    await scanSource(source, {
      doubt: () => undefined,
      entry(kind, text, _, mayBeCut) {
        try {
          survey(kind, text);
        } catch (error) {
          if (mayBeCut || !asUnreadable(kind, text, error)) throw error;
        }
      },
    });
  }
  return { ...found, registerPorts: registers.ports() };
}

/** Numbers for port names: `s1-eth2` and `p2` get 2 where it is free, others the lowest free. */
export function numberPorts(ports: Iterable<number | string>): Map<string, number> {
  const all = [...new Set(ports)];
  const taken = new Set(all.filter((port) => typeof port === 'number'));
  const names = all.filter((port) => typeof port === 'string');
  const numbers = new Map<string, number>();
  for (const name of names) {
    const own = Number(/(?:eth|^p|^port)([1-9]\d{0,3})$/.exec(name)?.[1] ?? 0);
    if (own === 0 || taken.has(own)) continue;
    numbers.set(name, own);
    taken.add(own);
  }
  let next = 0;
  for (const name of names.filter((each) => !numbers.has(each))) {
    do next++;
    while (taken.has(next));
    numbers.set(name, next);
  }
  return numbers;
}

/**
 * Numbers for table names. A dump lists its tables in order, so each takes the first free number
 * after the tables before it, and `goto_table` still leads forward.
 */
export function numberTables({ tables, targets }: References, place: Place): Map<string, number> {
  const numbers = new Map<string, number>();
  let last = -1;
  for (const table of new Set([...tables, ...targets])) {
    if (typeof table === 'number') {
      if (tables.has(table)) last = Math.max(last, table);
      continue;
    }
    do last++;
    while (tables.has(last) || targets.has(last));
    if (last > LAST_TABLE) {
      const remedy = 'Give the names their numbers under "tables" in a network file.';
      throw new InputError(`no number is left for table ${quoted(table)}. ${remedy}`, place);
    }
    numbers.set(table, last);
  }
  return numbers;
}
