import type { Network } from '../network/network.js';
import { applyChanges } from './apply.js';
import type { Change } from './change.js';
import { type LoadOptions, loadNetwork } from './load.js';
import { parseLocation } from './location.js';
import { migrate } from './migrations.js';
import { pruneNetwork } from './prune.js';
import {
  type RecordQuery,
  type StoredRecord,
  pruneRecords,
  putRecord,
  readRecords,
} from './records.js';
import { newestSave } from './revisions.js';
import { type SaveOptions, saveNetwork } from './save.js';
import type { Backend, StoreSession } from './schema.js';

/** Opens, and if need be creates, a SQLite file or a MySQL database; by default, one in memory. */
export async function openStore(url?: string): Promise<Store> {
  const location = parseLocation(url);
  const backend =
    location.dialect === 'mysql'
      ? await (await import('./mysql.js')).openMysql(location)
      : await (await import('./sqlite.js')).openSqlite(location);
  const store = new Store(backend);
  try {
    await migrate(backend);
  } catch (error) {
    await store.close();
    throw backend.explain(error);
  }
  return store;
}

/**
 * Networks and their histories. An id names one revision of one network, which never changes, so
 * writers that share a database and a network's name do not disturb each other.
 */
class Store {
  constructor(private readonly backend: Backend) {}

  /** Names the database for a person, without its password. */
  get description(): string {
    return this.backend.description;
  }

  /** Adds a revision to the history of the network of that name, and returns its id. */
  saveNetwork(network: Network, options: SaveOptions = {}): Promise<number> {
    return this.#transact('read write', (session) => saveNetwork(session, network, options));
  }

  loadNetwork(id: number, options: LoadOptions = {}): Promise<Network> {
    return this.#transact('read only', (session) => loadNetwork(session, id, options));
  }

  /** The id that the last save under this name returned. */
  findNetwork(name: string): Promise<number | undefined> {
    return this.#transact('read only', ({ db }) => newestSave(db, name));
  }

  /**
   * Applies all of the changes or none, to the latest state of the network that `id` belongs to,
   * and returns the id of the result. An id from a save serves for this even after pruning.
   */
  applyChanges(id: number, changes: readonly Change[]): Promise<number> {
    return this.#transact('read write', (session) => applyChanges(session, id, changes));
  }

  /** Forgets the history of every network up to a time. That moment and all later ones still load. */
  async prune(before: Date): Promise<void> {
    const networks = await this.#transact('read only', ({ db }) =>
      db.selectFrom('wedgetail_networks').select('id').execute(),
    );
    for (const { id } of networks) {
      await this.#transact('read write', (session) => pruneNetwork(session, id, before));
    }
  }

  /** Adds or replaces one of the service's records about the network of that name. */
  putRecord(network: string, record: StoredRecord): Promise<void> {
    return this.#transact('read write', ({ db }) => putRecord(db, network, record));
  }

  /** The newest first. */
  readRecords(network: string, query: RecordQuery): Promise<StoredRecord[]> {
    return this.#transact('read only', ({ db }) => readRecords(db, network, query));
  }

  /** Forgets the records that were closed before a time. */
  pruneRecords(network: string, before: Date): Promise<void> {
    return this.#transact('read write', ({ db }) => pruneRecords(db, network, before));
  }

  async close(): Promise<void> {
    // Whatever was stored has been committed, so a connection that is already lost is no failure.
    await this.backend.db.destroy().catch(() => undefined);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  // A reader sees one snapshot. A writer must see what was committed while it waited for its lock.
  async #transact<T>(
    mode: 'read only' | 'read write',
    work: (session: StoreSession) => Promise<T>,
  ): Promise<T> {
    const { db, dialect } = this.backend;
    try {
      return await db
        .transaction()
        .setAccessMode(mode)
        .setIsolationLevel(mode === 'read only' ? 'repeatable read' : 'read committed')
        .execute((transaction) => work({ db: transaction, dialect }));
    } catch (error) {
      throw this.backend.explain(error);
    }
  }
}

export type { Store };
