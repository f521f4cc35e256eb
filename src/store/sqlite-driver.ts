import { setTimeout as sleep } from 'node:timers/promises';
import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type SqliteDatabase,
  SqliteDialect,
  SqliteDriver,
  type SqliteStatement,
  type TransactionSettings,
} from 'kysely';
import type Libsql from 'libsql';

/** Long enough for another process to save the largest network. */
const LOCK_WAIT_MS = 600_000;
const CACHED_STATEMENTS = 100;

/** Kysely's SQLite dialect, fitted to libsql and to a file that several processes write. */
export function libsqlDialect(database: Libsql.Database): Dialect {
  const config = { database: withStatementCache(database) };
  return Object.assign(new SqliteDialect(config), { createDriver: () => new Driver(config) });
}

class Driver extends SqliteDriver {
  // Even a reader can find the file locked, while another process opens or closes it.
  override async acquireConnection(): Promise<DatabaseConnection> {
    const connection = await super.acquireConnection();
    return {
      executeQuery: (query) => whenUnlocked(() => connection.executeQuery(query)),
      streamQuery: (query, size) => connection.streamQuery(query, size),
    };
  }

  // A writer takes the lock at once: one that read first could not wait for it, only fail.
  override async beginTransaction(
    connection: DatabaseConnection,
    settings?: TransactionSettings,
  ): Promise<void> {
    const begin = settings?.accessMode === 'read only' ? 'begin' : 'begin immediate';
    await connection.executeQuery(CompiledQuery.raw(begin));
  }
}

/** SQLite's own waiting, however short, blocks the thread and starves a holder in this process. */
export async function whenUnlocked<T>(attempt: () => T | Promise<T>): Promise<T> {
  const deadline = Date.now() + LOCK_WAIT_MS;
  for (let pauseMs = 2; ; pauseMs = Math.min(2 * pauseMs, 100)) {
    try {
      return await attempt();
    } catch (error) {
      if (!sqliteCode(error)?.startsWith('SQLITE_BUSY') || Date.now() > deadline) throw error;
    }
    await sleep(pauseMs);
  }
}

export function sqliteCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'string' && code.startsWith('SQLITE_') ? code : undefined;
}

// libsql frees a statement only when it is garbage collected, and the collector does not know its
// size. So statements are reused, and those without parameters or results are never prepared.
function withStatementCache(database: Libsql.Database): SqliteDatabase {
  const cache = new Map<string, SqliteStatement>();
  return {
    get inTransaction() {
      return database.inTransaction;
    },
    close() {
      cache.clear();
      try {
        // libsql really closes only once its statements are collected, so the log is emptied here.
        database.exec('pragma wal_checkpoint(truncate)');
      } finally {
        database.close();
      }
    },
    prepare(sql) {
      if (!sql.includes('?') && !/^(select|pragma)/.test(sql)) return unprepared(database, sql);
      const statement: SqliteStatement = cache.get(sql) ?? database.prepare(sql);
      if (cache.size === CACHED_STATEMENTS) cache.clear();
      cache.set(sql, statement);
      return statement;
    },
  };
}

function unprepared(database: Libsql.Database, sql: string): SqliteStatement {
  return {
    reader: false,
    all: () => [],
    iterate: () => [].values(),
    run() {
      database.exec(sql);
      return { changes: 0, lastInsertRowid: 0 };
    },
  };
}
