import { crc32 } from 'node:zlib';
import { sql } from 'kysely';
import type { Actions } from '../network/actions.js';
import { present } from '../network/errors.js';
import type { Interner, RulePool } from '../network/rule-list.js';
import type { RuleOptions } from '../network/rule.js';
import { batchesOf, insertRows, numberList } from './batches.js';
import { decodeData, decodeMatch, encodeData, encodeMatch } from './encoding.js';
import type { Head } from './revisions.js';
import type { PartKind, StoreSession } from './schema.js';

const PAGE = 20_000;

/** Turns the numbers of a pool into those of the database, or the other way. */
export type PartIds = Readonly<Record<PartKind, (id: number) => number>>;

/** Stores those of a pool's matches, action lists and options that the network does not have. */
export async function saveParts(
  session: StoreSession,
  head: Head,
  pool: RulePool,
): Promise<PartIds> {
  const isFirst = head.lastPart === 0;
  const save = async <T extends object>(
    kind: PartKind,
    values: Interner<T>,
    encode: (value: T) => string,
  ): Promise<(id: number) => number> => {
    const ids: number[] = [];
    for (let start = 0; start < values.size; start += PAGE) {
      const length = Math.min(PAGE, values.size - start);
      const bodies = Array.from({ length }, (_, n) => encode(values.get(start + n)));
      const known = isFirst ? undefined : await findParts(session, head, kind, bodies);
      const rows = [];
      for (const body of bodies) {
        const id = known?.get(body);
        ids.push(id ?? ++head.lastPart);
        if (id === undefined) rows.push([head.networkId, head.lastPart, kind, crc32(body), body]);
      }
      const columns = ['network_id', 'id', 'kind', 'checksum', 'body'];
      await insertRows(session, 'wedgetail_parts', columns, rows);
    }
    return (id) => present(ids[id], 'a stored part');
  };
  return {
    match: await save('match', pool.matches, encodeMatch),
    actions: await save('actions', pool.actions, encodeData),
    options: await save('options', pool.options, encodeData),
  };
}

async function findParts(
  { db }: StoreSession,
  { networkId }: Head,
  kind: PartKind,
  bodies: readonly string[],
): Promise<Map<string, number>> {
  const found = new Map<string, number>();
  for (const batch of batchesOf(bodies)) {
    const checksums = numberList(batch.map((body) => crc32(body)));
    // Left to itself, SQLite reads all of the network's parts rather than use the index.
    const candidates = sql<number>`(select id from wedgetail_parts
      where network_id = ${networkId} and checksum in ${checksums})`;
    const rows = await db
      .selectFrom('wedgetail_parts')
      .select(['id', 'body'])
      .where('network_id', '=', networkId)
      .where('id', 'in', candidates)
      .where('kind', '=', kind)
      .execute();
    for (const { id, body } of rows) found.set(body, id);
  }
  return found;
}

/** Reads a network's parts. Each enters the pool when a rule first asks for it. */
export async function loadParts(
  { db }: StoreSession,
  networkId: number,
  pool: RulePool,
): Promise<PartIds> {
  const parts = new Map<number, string | number>();
  for (let after = 0, more = true; more;) {
    const rows = await db
      .selectFrom('wedgetail_parts')
      .select(['id', 'body'])
      .where('network_id', '=', networkId)
      .where('id', '>', after)
      .orderBy('id')
      .limit(PAGE)
      .execute();
    for (const { id, body } of rows) parts.set((after = id), body);
    more = rows.length === PAGE;
  }
  const lazily =
    <T extends object>(values: Interner<T>, decode: (body: string) => T) =>
    (id: number): number => {
      const part = present(parts.get(id), 'a stored part');
      if (typeof part === 'number') return part;
      const interned = values.intern(decode(part));
      parts.set(id, interned);
      return interned;
    };
  return {
    match: lazily(pool.matches, decodeMatch),
    actions: lazily(pool.actions, (body) => decodeData(body) as Actions),
    options: lazily(pool.options, (body) => decodeData(body) as RuleOptions),
  };
}
