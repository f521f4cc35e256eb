import { batchesOf, numberList } from './batches.js';
import { newestRevision, withHead } from './revisions.js';
import type { Db, StoreSession } from './schema.js';

/** Deletes what a network needs only for the moments before `before`. */
export function pruneNetwork(
  session: StoreSession,
  networkId: number,
  before: Date,
): Promise<void> {
  const { db } = session;
  return withHead(session, networkId, async (head) => {
    const oldest = (await newestRevision(db, networkId, before))?.id;
    if (oldest === undefined) return;
    await db
      .updateTable('wedgetail_networks')
      .set({ oldest_revision: oldest })
      .where('id', '=', networkId)
      .where('oldest_revision', '<', oldest)
      .execute();
    await db
      .deleteFrom('wedgetail_elements')
      .where('network_id', '=', networkId)
      .where('removed_in', '<=', oldest)
      .execute();
    const switchIds = Array.from(head.switches.values(), ({ id }) => id);
    for (const id of switchIds) {
      await db
        .deleteFrom('wedgetail_rules')
        .where('switch_id', '=', id)
        .where('removed_in', '<=', oldest)
        .execute();
    }
    await deleteUnusedParts(db, networkId, switchIds);
    await deleteUnusedRevisions(db, networkId, switchIds, oldest);
  });
}

async function deleteUnusedParts(db: Db, networkId: number, switchIds: number[]): Promise<void> {
  const used = await valuesInRules(db, switchIds, ['match_id', 'actions_id', 'options_id']);
  const parts = await db
    .selectFrom('wedgetail_parts')
    .select('id')
    .where('network_id', '=', networkId)
    .execute();
  await deleteUnused(db, 'wedgetail_parts', networkId, parts, used);
}

// A revision stays while it dates a row. A save's always stays: its id goes on naming the network.
async function deleteUnusedRevisions(
  db: Db,
  networkId: number,
  switchIds: number[],
  oldest: number,
): Promise<void> {
  const used = await valuesInRules(db, switchIds, ['added_in']);
  const elements = db.selectFrom('wedgetail_elements').where('network_id', '=', networkId);
  for (const row of await elements.select('added_in').distinct().execute()) used.add(row.added_in);
  const revisions = await db
    .selectFrom('wedgetail_revisions')
    .select('id')
    .where('network_id', '=', networkId)
    .where('id', '<', oldest)
    .where('made_by', '=', 'change')
    .execute();
  await deleteUnused(db, 'wedgetail_revisions', networkId, revisions, used);
}

// Gathered here, because MariaDB runs the subquery of a `delete` once for every row.
async function valuesInRules(
  db: Db,
  switchIds: readonly number[],
  columns: readonly ('match_id' | 'actions_id' | 'options_id' | 'added_in')[],
): Promise<Set<number>> {
  const values = new Set<number>();
  if (switchIds.length === 0) return values;
  const rules = db.selectFrom('wedgetail_rules').where('switch_id', 'in', numberList(switchIds));
  for (const column of columns) {
    for (const row of await rules.select(column).distinct().execute()) values.add(row[column]);
  }
  return values;
}

async function deleteUnused(
  db: Db,
  table: 'wedgetail_parts' | 'wedgetail_revisions',
  networkId: number,
  candidates: readonly { id: number }[],
  used: ReadonlySet<number>,
): Promise<void> {
  const unused = candidates.map(({ id }) => id).filter((id) => !used.has(id));
  for (const batch of batchesOf(unused)) {
    const rows = db.deleteFrom(table).where('network_id', '=', networkId);
    await rows.where('id', 'in', numberList(batch)).execute();
  }
}
