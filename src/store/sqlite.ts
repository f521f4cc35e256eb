import { closeSync, openSync, statSync } from 'node:fs';
import { Kysely } from 'kysely';
import Libsql from 'libsql';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import type { SqliteLocation } from './location.js';
import type { Backend, Schema } from './schema.js';
import { libsqlDialect, sqliteCode, whenUnlocked } from './sqlite-driver.js';

export async function openSqlite({ file }: SqliteLocation): Promise<Backend> {
  const description = file === undefined ? 'SQLite in memory' : `SQLite file ${file}`;
  const explain = (error: unknown): unknown => explainSqlite(error, description, file);
  if (file !== undefined) createIfMissing(file);
  const database = new Libsql(file ?? ':memory:');
  try {
    if (file !== undefined) await whenUnlocked(() => adopt(database, file));
  } catch (error) {
    database.close();
    throw explain(error);
  }
  const db = new Kysely<Schema>({ dialect: libsqlDialect(database) });
  return { dialect: 'sqlite', db, description, explain };
}

// libsql's own failure to open a file does not say why.
function createIfMissing(file: string): void {
  try {
    const stats = statSync(file, { throwIfNoEntry: false });
    // Closing a descriptor of an existing database would drop this process's locks on it.
    if (!stats) closeSync(openSync(file, 'a', 0o600));
    // SQLite takes a file of one byte for an empty one, and would overwrite it.
    else if (!stats.isFile() || stats.size === 1) throw notOurs(file);
  } catch (error) {
    if (error instanceof InputError) throw error;
    const reason = `cannot create this database (${messageOf(error)}). Choose a folder that exists and can be written.`;
    throw new InputError(reason, { file });
  }
}

/** Makes sure, before anything is written, that the file is ours or empty. */
function adopt(database: Libsql.Database, file: string): void {
  const tables = database.prepare('select name from sqlite_master').pluck().all();
  if (tables.length > 0 && !tables.includes('wedgetail_migrations')) throw notOurs(file);
  // With a write-ahead log, readers and the writer do not wait for each other.
  database.exec('pragma journal_mode = wal');
  database.exec('pragma synchronous = full');
}

function explainSqlite(error: unknown, description: string, file?: string): unknown {
  const code = sqliteCode(error);
  if (code === undefined) return error;
  if (code === 'SQLITE_NOTADB' && file !== undefined) return notOurs(file);
  const remedy = REMEDIES.find(([codes]) => codes.test(code))?.[1];
  if (remedy === undefined) return error;
  const reason = `The database (${description}) failed: ${messageOf(error)}.`;
  return new UnavailableError(reason, remedy, { cause: error });
}

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/BUSY|LOCKED|PROTOCOL/, 'End the program that holds it, or use another file.'],
  [/READONLY|CANTOPEN|PERM/, 'Make the file and its folder writable, or use another file.'],
  [/CORRUPT/, 'Restore it from a backup, or use another file.'],
  [/FULL|IOERR|NOMEM/, 'Check the free space on its disk, and the free memory.'],
];

function notOurs(file: string): InputError {
  return new InputError('this is not a WedgeTail database. Name one that is, or a new file.', {
    file,
  });
}
