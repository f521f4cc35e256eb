import { type RawBuilder, sql } from 'kysely';
import type { StoreSession } from './schema.js';

/** Well within the smallest `max_allowed_packet` that a server has by default. */
const BATCH_CHARACTERS = 500_000;
const BATCH_ROWS = 2000;

export function* batchesOf<T>(items: readonly T[], size = BATCH_ROWS): Generator<readonly T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

export function appendTo<K, T>(lists: Map<K, T[]>, key: K, item: T): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

/** `(1,2,3)`. Numbers alone are written into statements; a parameter each costs far more. */
export function numberList(numbers: readonly number[]): RawBuilder<number> {
  return sql.raw(`(${numbers.join()})`);
}

/** Inserts many rows that hold text, each as its values in the order of `columns`. */
export async function insertRows(
  session: StoreSession,
  table: 'wedgetail_parts' | 'wedgetail_elements',
  columns: readonly string[],
  rows: Iterable<readonly (string | number | null)[]>,
): Promise<void> {
  const into = sql`insert into ${sql.table(table)} (${sql.raw(columns.join())})`;
  const picks = sql.raw(columns.map((_, index) => `value->>${index}`).join());
  let batch: unknown[] = [];
  let characters = 0;
  const flush = async (): Promise<void> => {
    // One parameter either way: mysql2 expands nested arrays, and SQLite unpacks JSON.
    const statement =
      session.dialect === 'mysql'
        ? sql`${into} values ${batch}`
        : sql`${into} select ${picks} from json_each(${JSON.stringify(batch)})`;
    await statement.execute(session.db);
    batch = [];
    characters = 0;
  };
  for (const row of rows) {
    batch.push(row);
    for (const value of row) characters += typeof value === 'string' ? value.length : 8;
    if (characters > BATCH_CHARACTERS) await flush();
  }
  if (batch.length > 0) await flush();
}

/** The condition that a row holds in a revision. */
export function holdsIn(revision: number): RawBuilder<boolean> {
  return sql`(added_in <= ${revision} and (removed_in is null or removed_in > ${revision}))`;
}
