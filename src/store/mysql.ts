import { readFile } from 'node:fs/promises';
import { CompiledQuery, Kysely, MysqlDialect } from 'kysely';
import { type SslOptions, createPool } from 'mysql2';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import type { MysqlLocation } from './location.js';
import type { Backend, Schema } from './schema.js';

// The driver escapes strings with backslashes, which a server's own sql_mode could turn off.
// The lock wait is long enough for another process to save the largest network.
const SESSION = "set session sql_mode = 'STRICT_ALL_TABLES', innodb_lock_wait_timeout = 600";

export async function openMysql(location: MysqlLocation): Promise<Backend> {
  const { host, port, socketPath, user, password, database, tls } = location;
  const pool = createPool({
    host,
    port,
    socketPath,
    user,
    password,
    database,
    ssl: tls && (await sslOptions(tls.caFile)),
    charset: 'utf8mb4',
    connectionLimit: 4,
    connectTimeout: 10_000,
    keepAliveInitialDelay: 10_000,
    flags: ['-LOCAL_FILES'],
  });
  const dialect = new MysqlDialect({
    pool,
    onCreateConnection: async (connection) => {
      await connection.executeQuery(CompiledQuery.raw(SESSION));
    },
  });
  const description = `MySQL database ${database} at ${socketPath ?? `${host}:${port}`}`;
  return {
    dialect: 'mysql',
    db: new Kysely<Schema>({ dialect }),
    description,
    explain: (error) => explainMysql(error, description),
  };
}

async function sslOptions(caFile?: string): Promise<SslOptions> {
  const checks = { rejectUnauthorized: true, verifyIdentity: true };
  if (caFile === undefined) return checks;
  try {
    return { ...checks, ca: await readFile(caFile) };
  } catch (error) {
    throw new InputError(`cannot read this sslCa (${messageOf(error)}).`, { file: caFile });
  }
}

function explainMysql(error: unknown, description: string): unknown {
  const { code, fatal, sqlState } = (error ?? {}) as Record<string, unknown>;
  const name = typeof code === 'string' ? code : '';
  // A rollback on a connection that has died fails with neither mark.
  const isClosed = messageOf(error).includes('closed state');
  if (!fatal && sqlState === undefined && !isClosed) return error;
  const remedy =
    REMEDIES.find(([codes]) => codes.test(name))?.[1] ??
    'Check that the server is running and that --db gives its address.';
  // The driver's error is not kept as the cause: it holds the statement, which can be megabytes.
  return new UnavailableError(
    `Cannot use the ${description}: ${messageOf(error) || name}.`,
    remedy,
  );
}

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [
    /^ER_(DB|TABLE)ACCESS_DENIED/,
    'Grant the user CREATE, ALTER, INDEX, SELECT, INSERT, UPDATE and DELETE on the database.',
  ],
  [/^ER_ACCESS_DENIED|AUTH/, 'Check the user and password in --db.'],
  [/^ER_BAD_DB/, 'Create it with CREATE DATABASE; WedgeTail makes the tables.'],
  [/SSL|SECURE_TRANSPORT/, "Check ssl and sslCa in --db against the server's certificate."],
  [/^ER_LOCK/, 'Another writer holds this network; try again when it has finished.'],
  [/^ER_(?!CONNECTION_KILLED|SERVER_SHUTDOWN)/, "See the server's log."],
];
