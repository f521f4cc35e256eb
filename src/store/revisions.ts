import { createHash } from 'node:crypto';
import { InputError, present } from '../network/errors.js';
import { encodeData } from './encoding.js';
import type { Db, StoreSession } from './schema.js';

/** A network that a writer has locked. Ids count up from here, and none is ever used twice. */
export interface Head {
  readonly networkId: number;
  lastElement: number;
  lastPart: number;
  /** The time of its newest revision. */
  madeAt: number;
  /** Every switch that it has had, by encoded name. */
  readonly switches: Map<string, SwitchHead>;
}

export interface SwitchHead {
  readonly id: number;
  lastRule: number;
}

/** A network's identity is its name. A digest compares exactly, whatever the collation. */
function nameDigest(name: string): string {
  return createHash('sha256').update(encodeData(name)).digest('hex');
}

/** The id of the network of that name, which is made if there is none. */
export async function ensureNetwork({ db, dialect }: StoreSession, name: string): Promise<number> {
  const digest = nameDigest(name);
  const find = db.selectFrom('wedgetail_networks').select('id').where('name_digest', '=', digest);
  const found = await find.executeTakeFirst();
  if (found) return found.id;
  const insert = db.insertInto('wedgetail_networks').values({
    name: encodeData(name),
    name_digest: digest,
    oldest_revision: 0,
    last_element: 0,
    last_part: 0,
  });
  await (
    dialect === 'mysql' ? insert.onDuplicateKeyUpdate({ name_digest: digest }) : insert
  ).execute();
  return (await find.executeTakeFirstOrThrow()).id;
}

/** Runs `work` as the network's only writer, and keeps the counters that it moved. */
export async function withHead<T>(
  { db, dialect }: StoreSession,
  networkId: number,
  work: (head: Head) => Promise<T>,
): Promise<T> {
  const query = db.selectFrom('wedgetail_networks').selectAll().where('id', '=', networkId);
  const network = await (dialect === 'mysql' ? query.forUpdate() : query).executeTakeFirstOrThrow();
  const switches = await db
    .selectFrom('wedgetail_switches')
    .selectAll()
    .where('network_id', '=', networkId)
    .execute();
  const head: Head = {
    networkId,
    lastElement: network.last_element,
    lastPart: network.last_part,
    madeAt: (await newestRevision(db, networkId))?.made_at ?? -Infinity,
    switches: new Map(switches.map((row) => [row.name, { id: row.id, lastRule: row.last_rule }])),
  };

  const result = await work(head);

  await db
    .updateTable('wedgetail_networks')
    .set({ last_element: head.lastElement, last_part: head.lastPart })
    .where('id', '=', networkId)
    .execute();
  const before = new Map(switches.map(({ id, last_rule }) => [id, last_rule]));
  for (const { id, lastRule } of head.switches.values()) {
    if (lastRule === (before.get(id) ?? 0)) continue;
    const update = db.updateTable('wedgetail_switches').set({ last_rule: lastRule });
    await update.where('id', '=', id).execute();
  }
  return result;
}

export function findSwitch(head: Head, name: string): SwitchHead | undefined {
  return head.switches.get(encodeData(name));
}

export async function ensureSwitch(
  { db }: StoreSession,
  head: Head,
  name: string,
): Promise<SwitchHead> {
  const encoded = encodeData(name);
  const known = findSwitch(head, name);
  if (known) return known;
  const { insertId } = await db
    .insertInto('wedgetail_switches')
    .values({ network_id: head.networkId, name: encoded, last_rule: 0 })
    .executeTakeFirstOrThrow();
  const made = { id: Number(present(insertId)), lastRule: 0 };
  head.switches.set(encoded, made);
  return made;
}

/** Time never runs backwards in a history: an earlier time becomes that of the newest revision. */
export async function addRevision(
  { db }: StoreSession,
  head: Head,
  madeBy: 'save' | 'change',
  at: Date,
): Promise<number> {
  head.madeAt = Math.max(head.madeAt, timeOf(at));
  const { insertId } = await db
    .insertInto('wedgetail_revisions')
    .values({ network_id: head.networkId, made_at: head.madeAt, made_by: madeBy })
    .executeTakeFirstOrThrow();
  return Number(present(insertId));
}

/** The revision in force at a time, or now. */
export function newestRevision(
  db: Db,
  networkId: number,
  at?: Date,
): Promise<{ id: number; made_at: number } | undefined> {
  return db
    .selectFrom('wedgetail_revisions')
    .select(['id', 'made_at'])
    .where('network_id', '=', networkId)
    .where('made_at', '<=', at ? timeOf(at) : Number.MAX_SAFE_INTEGER)
    .orderBy('made_at', 'desc')
    .orderBy('id', 'desc')
    .limit(1)
    .executeTakeFirst();
}

export async function newestSave(db: Db, name: string): Promise<number | undefined> {
  const revision = await db
    .selectFrom('wedgetail_networks as network')
    .innerJoin('wedgetail_revisions as revision', 'revision.network_id', 'network.id')
    .select('revision.id')
    .where('name_digest', '=', nameDigest(name))
    .where('made_by', '=', 'save')
    .orderBy('revision.id', 'desc')
    .limit(1)
    .executeTakeFirst();
  return revision?.id;
}

/** The network that a revision belongs to. */
export async function networkOf(
  db: Db,
  revision: number,
): Promise<{ id: number; name: string; oldest_revision: number }> {
  const network = await db
    .selectFrom('wedgetail_revisions as revision')
    .innerJoin('wedgetail_networks as network', 'network.id', 'revision.network_id')
    .select(['network.id', 'network.name', 'network.oldest_revision'])
    .where('revision.id', '=', revision)
    .executeTakeFirst();
  if (!network) throw new InputError(`The database holds no network with the id ${revision}.`);
  return network;
}

function timeOf(at: Date): number {
  if (Number.isNaN(at.getTime())) throw new InputError('That is not a valid time.');
  return at.getTime();
}
