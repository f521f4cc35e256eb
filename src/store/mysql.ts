import { readFile } from 'node:fs/promises';
import { type Socket, connect, isIP } from 'node:net';
import { CompiledQuery, Kysely, MysqlDialect } from 'kysely';
import { type ConnectionOptions, type SslOptions, createPool } from 'mysql2';
import { createConnection } from 'mysql2/promise';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import type { MysqlLocation, MysqlTls } from './location.js';
import type { Backend, Schema } from './schema.js';

// The driver escapes strings with backslashes, which a server's own sql_mode could turn off.
// The lock wait is long enough for another process to save the largest network.
const SESSION = "set session sql_mode = 'STRICT_ALL_TABLES', innodb_lock_wait_timeout = 600";

const KEEP_ALIVE_MS = 10_000;

export async function openMysql(location: MysqlLocation): Promise<Backend> {
  const { host, port, socketPath, database, tls } = location;
  const description = `MySQL database ${database} at ${socketPath ?? `${host}:${port}`}`;
  const options = await connectionOptions(location);
  const goesWithout =
    tls?.mode === 'preferred' &&
    (await lacksTls(options).catch((error: unknown) => {
      throw explainMysql(error, description);
    }));
  const ssl = goesWithout ? undefined : options.ssl;
  const pool = createPool({ ...options, ssl, connectionLimit: 4 });
  const dialect = new MysqlDialect({
    pool,
    onCreateConnection: async (connection) => {
      await connection.executeQuery(CompiledQuery.raw(SESSION));
    },
  });
  return {
    dialect: 'mysql',
    db: new Kysely<Schema>({ dialect }),
    description,
    explain: (error) => explainMysql(error, description),
  };
}

async function connectionOptions(location: MysqlLocation): Promise<ConnectionOptions> {
  const { host, port, socketPath, user, password, database, tls, publicKey } = location;
  const keyFile = typeof publicKey === 'object' ? publicKey.file : undefined;
  const isByAddress = socketPath === undefined && isIP(host) !== 0;
  return {
    ...{ host, port, socketPath, user, password, database },
    ssl: tls && (await sslOptions(tls)),
    stream: isByAddress ? () => connectByAddress(host, port) : undefined,
    serverPublicKey: (await read('serverPublicKeyPath', keyFile))?.toString(),
    allowPublicKeyRetrieval: publicKey === 'fetch',
    charset: 'utf8mb4',
    connectTimeout: 10_000,
    keepAliveInitialDelay: KEEP_ALIVE_MS,
    flags: ['-LOCAL_FILES'],
  };
}

async function sslOptions({ mode, caFile, certFile, keyFile }: MysqlTls): Promise<SslOptions> {
  return {
    rejectUnauthorized: mode.startsWith('verify'),
    verifyIdentity: mode === 'verify_identity',
    ca: await read('sslCa', caFile),
    cert: await read('sslCert', certFile),
    key: await read('sslKey', keyFile),
  };
}

/**
 * The driver gives TLS no host for an IP address. Node then checks the certificate against the
 * socket's `_host`, which it sets only for names, or else against "localhost".
 */
function connectByAddress(host: string, port: number): Socket {
  const socket = connect({ host, port, noDelay: true }).setKeepAlive(true, KEEP_ALIVE_MS);
  return Object.assign(socket, { _host: host });
}

async function lacksTls(options: ConnectionOptions): Promise<boolean> {
  try {
    await (await createConnection(options)).end();
    return false;
  } catch (error) {
    if ((error as { code?: string }).code === 'HANDSHAKE_NO_SSL_SUPPORT') return true;
    throw Object.assign(error as Error, { fatal: true });
  }
}

async function read(parameter: string, file: string | undefined): Promise<Buffer | undefined> {
  try {
    return file === undefined ? undefined : await readFile(file);
  } catch (error) {
    const place = { file: file ?? '' };
    throw new InputError(`cannot read this ${parameter} (${messageOf(error)}).`, place);
  }
}

function explainMysql(error: unknown, description: string): unknown {
  const { code, fatal, sqlState } = (error ?? {}) as Record<string, unknown>;
  const name = typeof code === 'string' ? code : '';
  // A rollback on a connection that has died fails with neither mark.
  const isClosed = messageOf(error).includes('closed state');
  if (!fatal && sqlState === undefined && !isClosed) return error;
  if (messageOf(error).includes('allowPublicKeyRetrieval')) {
    return new UnavailableError(
      `Cannot use the ${description}: it takes this user's password only over TLS, or encrypted with its key.`,
      'Give --db another sslMode, or serverPublicKeyPath=FILE, or getServerPublicKey=true.',
    );
  }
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
  [/SSL|SECURE_TRANSPORT/, "Check sslMode and sslCa in --db against the server's certificate."],
  [/^ER_LOCK/, 'Another writer holds this network; try again when it has finished.'],
  [/^ER_(?!CONNECTION_KILLED|SERVER_SHUTDOWN)/, "See the server's log."],
];
