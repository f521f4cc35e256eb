import { hash } from 'node:crypto';
import type { Db } from './schema.js';

/** A document of the service's: a finding, an action, a run or a report. */
export interface StoredRecord {
  readonly kind: string;
  readonly id: string;
  readonly madeAtMs: number;
  /** When it stopped mattering. Only then can it be pruned. */
  readonly closedAtMs?: number;
  /** JSON. */
  readonly body: string;
}

export interface RecordQuery {
  readonly kind: string;
  readonly id?: string;
  readonly onlyOpen?: boolean;
  readonly limit?: number;
}

export async function putRecord(db: Db, network: string, record: StoredRecord): Promise<void> {
  const { kind, id, madeAtMs, closedAtMs = null, body } = record;
  const row = { scope: scopeOf(network), kind, id, made_at: madeAtMs, closed_at: closedAtMs, body };
  await db.replaceInto('wedgetail_records').values(row).execute();
}

export async function readRecords(
  db: Db,
  network: string,
  { kind, id, onlyOpen, limit }: RecordQuery,
): Promise<StoredRecord[]> {
  let query = db
    .selectFrom('wedgetail_records')
    .selectAll()
    .where('scope', '=', scopeOf(network))
    .where('kind', '=', kind)
    .orderBy('made_at', 'desc');
  if (id !== undefined) query = query.where('id', '=', id);
  if (onlyOpen) query = query.where('closed_at', 'is', null);
  if (limit !== undefined) query = query.limit(limit);
  return (await query.execute()).map((row) => ({
    kind,
    id: row.id,
    madeAtMs: row.made_at,
    closedAtMs: row.closed_at ?? undefined,
    body: row.body,
  }));
}

export async function pruneRecords(db: Db, network: string, before: Date): Promise<void> {
  await db
    .deleteFrom('wedgetail_records')
    .where('scope', '=', scopeOf(network))
    .where('closed_at', '<', before.getTime())
    .execute();
}

function scopeOf(network: string): string {
  return hash('sha256', network);
}
