import { present } from '../network/errors.js';
import { RulePool } from '../network/rule-list.js';
import { appendTo } from './batches.js';
import { type Change, type RuleChange, isRuleChange } from './change.js';
import { type PartIds, saveParts } from './parts.js';
import { type Head, type SwitchHead, findSwitch } from './revisions.js';
import { identityAt, identityOf, insertRules, readRules, removeRules } from './rule-rows.js';
import type { RuleRow, StoreSession } from './schema.js';

type StoredRule = Pick<RuleRow, 'id' | 'match_id' | 'actions_id' | 'options_id' | 'refused'>;

/** The touched rules of one switch. */
interface Table {
  readonly owner: SwitchHead;
  /** An identity has at most one accepted rule and one refused. */
  readonly current: Map<number | string, StoredRule[]>;
  readonly added: Map<number, RuleRow>;
  readonly removedIn: Map<number, StoredRule[]>;
}

/** The rules that a batch of changes touches, changed in memory and then written together. */
export class RuleChanges {
  private constructor(
    private readonly pool: RulePool,
    private readonly parts: PartIds,
    private readonly tables: ReadonlyMap<string, Table>,
  ) {}

  static async read(
    session: StoreSession,
    head: Head,
    revision: number,
    changes: readonly Change[],
  ): Promise<RuleChanges> {
    const pool = new RulePool();
    const touched = new Map<string, Set<number> | 'all'>();
    for (const change of changes) {
      if (change.type === 'remove-switch') touched.set(change.switch, 'all');
      if (!isRuleChange(change)) continue;
      const matches = touched.get(change.switch) ?? new Set();
      touched.set(change.switch, matches);
      const match = pool.matches.intern(change.rule.match);
      if (matches !== 'all') matches.add(match);
      if (change.type === 'remove-rule') continue;
      pool.actions.intern(change.rule.actions);
      pool.options.intern(change.rule.options);
    }

    const parts = await saveParts(session, head, pool);
    const tables = new Map<string, Table>();
    for (const [name, matches] of touched) {
      const owner = findSwitch(head, name);
      const matchIds = matches === 'all' ? undefined : Array.from(matches, parts.match);
      if (owner) tables.set(name, await readTable(session, owner, revision, matchIds));
    }
    return new RuleChanges(pool, parts, tables);
  }

  apply(change: RuleChange, revision: number): void {
    const { pool, parts } = this;
    const table = present(this.tables.get(change.switch), 'a switch');
    const match_id = parts.match(pool.matches.intern(change.rule.match));
    const identity = identityOf(change.rule.table, change.rule.priority, match_id);
    const current = table.current.get(identity) ?? [];
    let next: StoredRule[] = [];

    if (change.type === 'put-rule') {
      const { rule } = change;
      const refused = change.refused ? 1 : 0;
      const actions_id = parts.actions(pool.actions.intern(rule.actions));
      const options_id = parts.options(pool.options.intern(rule.options));
      const same = current.find(
        (old) =>
          old.refused === refused && old.actions_id === actions_id && old.options_id === options_id,
      );
      // prettier-ignore
      const stored = same ?? add(table, {
        table_id: rule.table, priority: rule.priority, match_id, actions_id, options_id,
        source_line: rule.line ?? 0, refused, added_in: revision, removed_in: null,
      });
      next = [stored, ...current.filter((old) => refused && !old.refused)];
    }

    for (const old of current) if (!next.includes(old)) remove(table, old, revision);
    table.current.set(identity, next);
  }

  removeAll(name: string, revision: number): void {
    const table = this.tables.get(name);
    if (!table) return;
    for (const rule of [...table.current.values()].flat()) remove(table, rule, revision);
    table.current.clear();
  }

  async write(session: StoreSession): Promise<void> {
    for (const { owner, added, removedIn } of this.tables.values()) {
      await insertRules(session, owner.id, added.values());
      for (const [revision, rules] of removedIn) {
        await removeRules(session, owner.id, revision, rules);
      }
    }
  }
}

async function readTable(
  session: StoreSession,
  owner: SwitchHead,
  revision: number,
  matchIds?: readonly number[],
): Promise<Table> {
  const columns = await readRules(session, owner.id, revision, matchIds);
  const current: Table['current'] = new Map();
  columns.id.forEach((id, index) => {
    appendTo(current, identityAt(columns, index), {
      id,
      match_id: present(columns.match_id[index]),
      actions_id: present(columns.actions_id[index]),
      options_id: present(columns.options_id[index]),
      refused: present(columns.refused[index]),
    });
  });
  return { owner, current, added: new Map(), removedIn: new Map() };
}

function add({ owner, added }: Table, rule: Omit<RuleRow, 'id'>): RuleRow {
  const row = { ...rule, id: ++owner.lastRule };
  added.set(row.id, row);
  return row;
}

function remove({ added, removedIn }: Table, rule: StoredRule, revision: number): void {
  const unwritten = added.get(rule.id);
  if (unwritten) unwritten.removed_in = revision;
  else appendTo(removedIn, revision, rule);
}
