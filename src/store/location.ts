import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../network/errors.js';

type Location = SqliteLocation | MysqlLocation;

export interface SqliteLocation {
  readonly dialect: 'sqlite';
  /** Absolute. A database in memory has none. */
  readonly file?: string;
}

export interface MysqlLocation {
  readonly dialect: 'mysql';
  readonly host: string;
  readonly port: number;
  readonly socketPath?: string;
  readonly user: string;
  readonly password: string;
  readonly database: string;
  readonly tls?: { readonly caFile?: string };
}

const FORM = 'mysql://user:password@host[:port]/database';
const PARAMETERS = ['socketPath', 'ssl', 'sslCa'];

/** Reads `--db`. No message repeats the text, since any part of a mistyped URL may be a password. */
export function parseLocation(text = ':memory:'): Location {
  // A single letter before the colon is a Windows drive.
  const scheme = /^\s*([a-z][a-z\d+.-]+):/i.exec(text)?.[1]?.toLowerCase();
  switch (scheme) {
    case undefined:
      return sqliteAt(text);
    case 'sqlite':
      return sqliteAt(text.replace(/^\s*sqlite:(\/\/)?/i, ''));
    case 'file':
      return sqliteAt(pathOfFileUrl(text.trim()));
    case 'mysql':
    case 'mariadb':
      return parseMysqlUrl(text);
    default:
      throw new InputError(`The database must be a SQLite file, sqlite:FILE or ${FORM}.`);
  }
}

function sqliteAt(path: string): SqliteLocation {
  if (path === ':memory:') return { dialect: 'sqlite' };
  if (path.trim() === '') {
    throw new InputError(`The database's name is empty. Give a SQLite file or ${FORM}.`);
  }
  if (/:[^/\\]+@/.test(path)) throw malformed('has a login but does not begin with mysql://');
  return { dialect: 'sqlite', file: resolve(path) };
}

function pathOfFileUrl(text: string): string {
  if (!/^file:\/\//i.test(text)) return text.slice('file:'.length);
  try {
    return fileURLToPath(text);
  } catch {
    throw new InputError('The database URL names no local file. Write file:///path/to/file.');
  }
}

function parseMysqlUrl(text: string): MysqlLocation {
  if (!URL.canParse(text)) throw malformed('is malformed');
  const url = new URL(text);
  if (url.hash || !url.hostname || /.[/@]|^\/@/.test(url.pathname)) throw malformed('is malformed');
  if (url.pathname.length < 2) throw malformed('names no database');
  const parameters = url.searchParams;
  if ([...parameters.keys()].some((key) => !PARAMETERS.includes(key))) {
    throw new InputError(`The database URL takes only the parameters ${PARAMETERS.join(', ')}.`);
  }
  return {
    dialect: 'mysql',
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    port: Number(url.port || 3306),
    socketPath: parameters.get('socketPath') ?? undefined,
    user: unescaped(url.username),
    password: unescaped(url.password),
    database: unescaped(url.pathname.slice(1)),
    tls: tlsOf(parameters),
  };
}

function tlsOf(parameters: URLSearchParams): MysqlLocation['tls'] {
  const caFile = parameters.get('sslCa') ?? undefined;
  const ssl = parameters.get('ssl') ?? String(caFile !== undefined);
  if (ssl === 'true') return { caFile };
  if (ssl === 'false' && caFile === undefined) return undefined;
  throw new InputError('In the database URL, ssl is true or false, and sslCa needs it true.');
}

function unescaped(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw malformed('has a stray %');
  }
}

function malformed(what: string): InputError {
  return new InputError(
    `The database URL ${what}. Write ${FORM}, percent-encoding any of / ? # @ % in the password.`,
  );
}
