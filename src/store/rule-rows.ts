import { type RawBuilder, sql } from 'kysely';
import { present } from '../network/errors.js';
import { batchesOf, holdsIn, numberList } from './batches.js';
import { packRows } from './packing.js';
import type { RuleRow, StoreSession } from './schema.js';

const COLUMNS = [
  'id',
  'table_id',
  'priority',
  'match_id',
  'actions_id',
  'options_id',
  'source_line',
  'refused',
] as const;

/** One statement reads the rules of this many matches, which bounds the size of its answer. */
const MATCHES_A_READ = 100_000;
const RULES_AN_INSERT = 4000;

/** A switch's stored rules, column by column. */
export type RuleColumns = Record<(typeof COLUMNS)[number], number[]>;

/** What names a stored rule within its switch. */
type RuleKey = Pick<RuleRow, 'id' | 'match_id'>;

/** The rules that a switch has in a revision: all, or those with one of `matchIds`. */
export async function readRules(
  session: StoreSession,
  switchId: number,
  revision: number,
  matchIds?: readonly number[],
): Promise<RuleColumns> {
  const filters = matchIds
    ? [...batchesOf(matchIds)].map((batch) => sql`match_id in ${numberList(batch)}`)
    : await matchRanges(session, switchId);
  const pieces: RuleColumns[] = [];
  for (const filter of filters) {
    const from = sql`from wedgetail_rules
      where switch_id = ${switchId} and ${filter} and ${holdsIn(revision)}`;
    pieces.push(await readColumns(session, from));
  }
  return columnsBy((name) => ([] as number[]).concat(...pieces.map((piece) => piece[name])));
}

async function matchRanges({ db }: StoreSession, switchId: number): Promise<RawBuilder<unknown>[]> {
  const ranges = [];
  for (let start = 0; ; start += MATCHES_A_READ) {
    const next = await db
      .selectFrom('wedgetail_rules')
      .select('match_id')
      .where('switch_id', '=', switchId)
      .where('match_id', '>=', start)
      .orderBy('match_id')
      .limit(1)
      .executeTakeFirst();
    if (!next) return ranges;
    start = next.match_id;
    ranges.push(sql`match_id >= ${start} and match_id < ${start + MATCHES_A_READ}`);
  }
}

async function readColumns(
  { db, dialect }: StoreSession,
  from: RawBuilder<unknown>,
): Promise<RuleColumns> {
  if (dialect === 'mysql') {
    const { rows } = await sql<RuleRow>`select ${sql.raw(COLUMNS.join())} ${from}`.execute(db);
    return columnsBy((name) => rows.map((row) => row[name]));
  }
  // libsql takes several times longer to hand over rows than JSON.parse takes over the same numbers.
  const arrays = sql.raw(COLUMNS.map((name) => `json_group_array(${name}) as ${name}`).join());
  const { rows } = await sql<Record<string, string>>`select ${arrays} ${from}`.execute(db);
  return columnsBy((name) => JSON.parse(present(rows[0]?.[name])) as number[]);
}

function columnsBy(column: (name: keyof RuleColumns) => number[]): RuleColumns {
  return Object.fromEntries(COLUMNS.map((name) => [name, column(name)])) as RuleColumns;
}

export async function insertRules(
  session: StoreSession,
  switchId: number,
  rows: Iterable<RuleRow>,
): Promise<void> {
  let batch: RuleRow[] = [];
  for (const row of rows) {
    if (batch.push(row) < RULES_AN_INSERT) continue;
    await insertBatch(session, switchId, batch);
    batch = [];
  }
  if (batch.length > 0) await insertBatch(session, switchId, batch);
}

async function insertBatch(
  { db, dialect }: StoreSession,
  switchId: number,
  rows: readonly RuleRow[],
): Promise<void> {
  const columns = {
    switch_id: rows.map(() => switchId),
    id: rows.map((row) => row.id),
    table_id: rows.map((row) => row.table_id),
    priority: rows.map((row) => row.priority),
    match_id: rows.map((row) => row.match_id),
    actions_id: rows.map((row) => row.actions_id),
    options_id: rows.map((row) => row.options_id),
    source_line: rows.map((row) => row.source_line),
    refused: rows.map((row) => row.refused),
    added_in: rows.map((row) => row.added_in),
  };
  const into = sql.raw(`insert into wedgetail_rules (${Object.keys(columns).join()},removed_in)`);
  const values = Object.values(columns);
  const canPack = dialect === 'sqlite' && rows.every((row) => row.removed_in === null);
  const packed = canPack ? packRows(values) : undefined;
  if (packed) {
    await sql`${into} select ${sql.join(packed.columns)}, null from ${packed.source}`.execute(db);
    return;
  }
  const tuples = rows.map(
    (row, n) => `(${values.map((column) => column[n]).join()},${row.removed_in ?? 'null'})`,
  );
  await sql`${into} values ${sql.raw(tuples.join())}`.execute(db);
}

export async function removeRules(
  { db }: StoreSession,
  switchId: number,
  revision: number,
  rules: readonly RuleKey[],
): Promise<void> {
  for (const batch of batchesOf(rules)) {
    // `+ 0` keeps the planner from trying every pair of match and id in the key.
    await sql`update wedgetail_rules set removed_in = ${sql.lit(revision)}
      where switch_id = ${sql.lit(switchId)}
      and match_id in ${numberList(batch.map((rule) => rule.match_id))}
      and id + 0 in ${numberList(batch.map((rule) => rule.id))}`.execute(db);
  }
}

/** Equal for the rules of a switch that have the same table, priority and match. */
export function identityOf(table: number, priority: number, matchId: number): number | string {
  const slot = table * 2 ** 16 + priority;
  return matchId < 2 ** 29 ? matchId * 2 ** 24 + slot : `${matchId}/${slot}`;
}

export function identityAt(rules: RuleColumns, index: number): number | string {
  const { table_id, priority, match_id } = rules;
  return identityOf(present(table_id[index]), present(priority[index]), present(match_id[index]));
}
