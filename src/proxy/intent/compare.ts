import { setImmediate as nextTurn } from 'node:timers/promises';
import { type TableEntry, entryKey, isSameEntry } from '../../detection/compare-tables.js';
import type { Group, Meter } from '../../network/groups.js';
import type { DumpProtocol } from '../../network/network.js';
import type { Rule } from '../../network/rule.js';
import { type SwitchTables, type TablesListener, mayHaveExpired } from './switch-tables.js';

/** What a switch says that it holds. It may refuse to tell of groups and meters. */
export interface Report {
  /** What it was read over, which may not show all of a rule. */
  readonly protocol: DumpProtocol;
  readonly rules: readonly Rule[];
  readonly groups?: readonly Group[];
  readonly meters?: readonly Meter[];
}

export interface IntentDifference {
  readonly key: string;
  readonly intended?: TableEntry;
  readonly reported?: TableEntry;
}

/** Relaying goes on between batches of this many items. */
const BATCH = 500;

/**
 * Returns the differences that nothing explains. Those that a timeout or an unconfirmed mod
 * explains are taken into the intent. `isWhole` is false if changes hid some of the report.
 */
export async function compare(
  tables: SwitchTables,
  report: Report,
  watch: TablesListener,
): Promise<{ differences: IntentDifference[]; isWhole: boolean }> {
  const differences: IntentDifference[] = [];
  const seen = new Set<string>();
  let isWhole = true;
  let count = 0;
  const examine = (key: string, reported?: TableEntry): void => {
    if (watch.keys.has(key)) return;
    const intended = heldAt(tables, key);
    if (!intended && reported && isStale(reported, watch)) isWhole = false;
    else if (!explain(tables, { key, intended, reported }, report.protocol))
      differences.push({ key, intended, reported });
  };

  const items = [
    ...(report.meters ?? []).map((meter) => ({ meter })),
    ...(report.groups ?? []).map((group) => ({ group })),
    ...report.rules.map((rule) => ({ rule })),
  ];
  for (const item of items) {
    const key = entryKey(item);
    seen.add(key);
    examine(key, item);
    if (++count % BATCH === 0) await nextTurn();
  }
  const keys = new Set([
    ...Array.from(report.meters ? tables.meters.values() : [], (meter) => entryKey({ meter })),
    ...Array.from(report.groups ? tables.groups.values() : [], (group) => entryKey({ group })),
    ...[...tables.entries.keys()].filter((key) => !seen.has(key)),
    ...tables.alternatives.keys(),
  ]);
  for (const key of keys) {
    if (!seen.has(key)) examine(key);
    if (++count % BATCH === 0) await nextTurn();
  }
  return { differences, isWhole };
}

/** Makes the intent say what the switch reported. */
export function accept(
  tables: SwitchTables,
  { intended, reported }: IntentDifference,
  at = new Date(),
): void {
  if (reported) tables.put(reported, at);
  else if (intended && 'rule' in intended) tables.removeRule(intended.rule, at, 'refused');
  else if (intended && 'group' in intended) tables.remove('group', intended.group.id, at);
  else if (intended) tables.remove('meter', intended.meter.id, at);
}

function explain(
  tables: SwitchTables,
  difference: IntentDifference,
  protocol: DumpProtocol,
): boolean {
  const { key, intended, reported } = difference;
  const alternatives = tables.alternatives.get(key) ?? [];
  tables.alternatives.delete(key);
  if (isSameEntry(intended, reported, protocol)) return true;
  const entry = tables.entries.get(key);
  const at = new Date();
  if (!reported && entry && mayHaveExpired(entry, at.getTime())) {
    accept(tables, difference, at);
    return true;
  }
  const index = alternatives.findIndex((alternative) =>
    isSameEntry(alternative, reported, protocol),
  );
  if (index >= 0) {
    // The mod never took effect. What stays is the controller's earlier word, not the switch's.
    const wanted = entry?.refused ?? entry?.held;
    accept(tables, { key, intended, reported: alternatives[index] }, at);
    if (wanted) tables.putRule(wanted, at, true);
    return true;
  }
  if (!reported || !('rule' in reported)) return false;
  const { table, priority, options } = reported.rule;
  return tables.learned.has(`${table}/${priority}/${options.cookie}`);
}

function heldAt(tables: SwitchTables, key: string): TableEntry | undefined {
  const rule = tables.entries.get(key)?.held;
  if (rule) return { rule };
  const [kind, id] = key.split('/', 2);
  const group = kind === 'group' && tables.groups.get(Number(id));
  const meter = kind === 'meter' && tables.meters.get(Number(id));
  return group ? { group } : meter ? { meter } : undefined;
}

function isStale(item: TableEntry, { keys, selectors }: TablesListener): boolean {
  if ('rule' in item) return selectors.some((selects) => selects(item.rule));
  return keys.has('group' in item ? 'group' : 'meter');
}
