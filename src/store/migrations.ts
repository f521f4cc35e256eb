import { sql } from 'kysely';
import { InputError, UnavailableError } from '../network/errors.js';
import type { Backend, Db, StoreSession } from './schema.js';
import { createVersion1 } from './version-1.js';
import { createVersion2 } from './version-2.js';

/**
 * Migration N, counting from 1, makes version N of both the tables and the encoding in them.
 * A released one never changes. MySQL cannot roll one back, so each must bear being run again.
 */
const MIGRATIONS: readonly ((session: StoreSession) => Promise<void>)[] = [
  createVersion1,
  createVersion2,
];

/** Brings a database up to date. Any number of processes may do so at once. */
export async function migrate({ db, dialect, description }: Backend): Promise<void> {
  const check = async (session: StoreSession): Promise<number> => {
    const version = await versionOf(session);
    if (version <= MIGRATIONS.length) return version;
    throw new InputError(
      `The database (${description}) is of version ${version}, from a newer WedgeTail; this one ` +
        `reads up to version ${MIGRATIONS.length}. Upgrade WedgeTail, or use another database.`,
    );
  };
  if ((await check({ db, dialect })) === MIGRATIONS.length) return;

  await exclusively({ db, dialect }, async (locked) => {
    const session = { db: locked, dialect };
    let version = await check(session);
    for (const migration of MIGRATIONS.slice(version)) {
      await migration(session);
      const row = { version: ++version, applied_at: Date.now() };
      await locked.insertInto('wedgetail_migrations').values(row).execute();
    }
  });
}

async function versionOf({ db, dialect }: StoreSession): Promise<number> {
  const listing =
    dialect === 'sqlite'
      ? sql`select 1 from sqlite_master where name = 'wedgetail_migrations'`
      : sql`select 1 from information_schema.tables
            where table_schema = database() and table_name = 'wedgetail_migrations'`;
  if ((await listing.execute(db)).rows.length === 0) return 0;
  const rows = await db.selectFrom('wedgetail_migrations').select('version').execute();
  return Math.max(0, ...rows.map(({ version }) => version));
}

// Kysely's own migrator takes no lock on SQLite, and makes its tables before it locks on MySQL.
function exclusively(
  { db, dialect }: StoreSession,
  work: (db: Db) => Promise<void>,
): Promise<void> {
  if (dialect === 'sqlite') return db.transaction().execute(work);
  return db.connection().execute(async (connection) => {
    const lock = sql`left(concat('wedgetail.', database()), 64)`;
    const taking = sql<{ taken: number | null }>`select get_lock(${lock}, 600) as taken`;
    if ((await taking.execute(connection)).rows[0]?.taken !== 1) {
      throw new UnavailableError('Another process is upgrading the database.', 'Try again later.');
    }
    try {
      await work(connection);
    } finally {
      await sql`select release_lock(${lock})`.execute(connection);
    }
  });
}
