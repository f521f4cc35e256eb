import { type TableEntry, entryKey } from '../../detection/compare-tables.js';
import type { Rule } from '../../network/rule.js';
import { ALL_GROUPS, ALL_METERS, ALL_TABLES } from '../../openflow/wire/numbers.js';
import { editBuckets } from './bucket-edits.js';
import { type Command, type FlowCommand, idsUsed, selects } from './command.js';
import { type Entry, type SwitchTables, mayHaveExpired } from './switch-tables.js';

/** `unconfirmed`: it was sent, and the connection or the proxy ended before any answer. */
export type Outcome = 'accepted' | 'refused' | 'unconfirmed';

const EXPIRY_SLACK_MS = 2000;

/**
 * Changes the intent as the command orders. If the switch refused what cannot be marked as
 * refused, which is a delete or any change to a group or meter, returns what it concerned.
 */
export function execute(
  tables: SwitchTables,
  command: Command,
  outcome: Outcome,
  at: Date,
): TableEntry | undefined {
  if (command.target !== 'rule') return changeGroupOrMeter(tables, command, outcome, at);
  if (command.verb === 'add') {
    put(tables, command.rule, outcome, at);
    return undefined;
  }
  const isSelected = (rule: Rule): boolean => selects(command, rule);
  for (const watch of tables.watches) watch.selectors.push(isSelected);
  const candidates = candidatesOf(tables, command);
  if (command.verb === 'modify') modify(tables, command, candidates, outcome, at);
  else if (outcome !== 'refused') removeRules(tables, candidates, isSelected, outcome, at);
  else {
    const rule = candidates.find(({ held }) => held && isSelected(held))?.held;
    return rule && { rule };
  }
  return undefined;
}

/** Removes what must have timed out by now, whatever the switch says. */
export function expire(tables: SwitchTables, nowMs: number): void {
  for (const { held, refused, changedMs } of tables.timed) {
    const isOver = (seconds = 0): boolean =>
      seconds > 0 && nowMs > changedMs + seconds * 1000 + EXPIRY_SLACK_MS;
    if (held && isOver(held.options.hardTimeout)) {
      tables.removeRule(held, new Date(nowMs), 'refused');
    } else if (
      refused &&
      !held &&
      (isOver(refused.options.hardTimeout) || isOver(refused.options.idleTimeout))
    ) {
      // No packet can keep a refused rule from idling.
      tables.removeRule(refused, new Date(nowMs));
    }
  }
}

function candidatesOf(tables: SwitchTables, { strict, table, rule }: FlowCommand): Entry[] {
  if (!strict) return [...tables.entries.values()];
  const rest = entryKey({ rule: { ...rule, table: 0 } }).slice(1);
  const numbers = table === ALL_TABLES ? Array(ALL_TABLES).keys() : [table];
  return [...numbers].flatMap((number) => tables.entries.get(`${number}${rest}`) ?? []);
}

function put(tables: SwitchTables, rule: Rule, outcome: Outcome, at: Date): void {
  if (outcome === 'unconfirmed') {
    const held = tables.entries.get(entryKey({ rule }))?.held;
    tables.allow(entryKey({ rule }), held && { rule: held });
  }
  tables.putRule(rule, at, outcome === 'refused');
}

/** A modify changes actions, and leaves timeouts and flags as they are. */
function modify(
  tables: SwitchTables,
  command: FlowCommand,
  candidates: Entry[],
  outcome: Outcome,
  at: Date,
): void {
  const { rule, setsCookie, cookieMask } = command;
  const modified = (old: Rule): Rule => ({
    ...old,
    actions: rule.actions,
    options: setsCookie ? { ...old.options, cookie: rule.options.cookie } : old.options,
  });
  let found: 'none' | 'perhaps' | 'surely' = 'none';
  for (const entry of candidates) {
    const { held, refused } = entry;
    if (held && selects(command, held)) {
      if (found !== 'surely') found = mayHaveExpired(entry, Date.now()) ? 'perhaps' : 'surely';
      put(tables, modified(held), outcome, at);
    } else if (refused && selects(command, refused)) put(tables, modified(refused), 'refused', at);
  }
  if (!setsCookie || cookieMask !== 0n) return;
  if (found === 'none') put(tables, rule, outcome, at);
  // What it selected may have timed out unannounced, and then the switch has added the rule.
  else if (found === 'perhaps' && outcome !== 'refused') tables.allow(entryKey({ rule }), { rule });
}

function removeRules(
  tables: SwitchTables,
  candidates: Iterable<Entry>,
  isSelected: (rule: Rule) => boolean,
  outcome: Outcome,
  at: Date,
): void {
  for (const { held, refused } of candidates) {
    const refusedGoes = refused !== undefined && isSelected(refused);
    if (held && isSelected(held)) {
      if (outcome === 'unconfirmed') tables.allow(entryKey({ rule: held }), { rule: held });
      tables.removeRule(held, at, refusedGoes ? undefined : 'refused');
    } else if (refusedGoes) tables.removeRule(refused, at, 'held');
  }
}

function changeGroupOrMeter(
  tables: SwitchTables,
  command: Exclude<Command, FlowCommand>,
  outcome: Outcome,
  at: Date,
): TableEntry | undefined {
  const { target, verb } = command;
  const item = 'group' in command ? { group: command.group } : { meter: command.meter };
  const { id } = item.group ?? item.meter;
  const isAll = verb === 'delete' && id === (target === 'group' ? ALL_GROUPS : ALL_METERS);
  const ids = isAll ? [...tables[`${target}s`].keys()] : [id];
  const current = (each: number): TableEntry | undefined => {
    const [group, meter] = [tables.groups.get(each), tables.meters.get(each)];
    return target === 'group' ? group && { group } : meter && { meter };
  };

  if (outcome === 'refused') {
    const existing = ids.map(current).find(Boolean);
    if (verb === 'delete') return existing;
    // To add what exists, or modify what does not, is the controller's mistake.
    return (verb === 'add') === (existing === undefined) ? item : undefined;
  }
  if (outcome === 'unconfirmed')
    for (const each of ids) tables.allow(`${target}/${each}`, current(each));
  if (command.target === 'group' && command.edit) {
    const before = tables.groups.get(id);
    const [group, ...others] = before
      ? editBuckets(before, command.edit, command.group.buckets)
      : [];
    for (const other of others) tables.allow(`group/${id}`, { group: other });
    if (group) tables.put({ group }, at);
    return undefined;
  }
  if (verb !== 'delete') {
    tables.put(item, at);
    return undefined;
  }

  const uses = (rule: Rule): boolean =>
    idsUsed(rule.actions, target).some((used) => isAll || used === id);
  for (const watch of tables.watches) watch.selectors.push(uses);
  tables.touch(isAll ? target : entryKey(item));
  removeRules(tables, [...tables.entries.values()], uses, outcome, at);
  for (const each of ids) tables.remove(target, each, at);
  return undefined;
}
