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
  readonly tls?: MysqlTls;
  /** Without TLS, `caching_sha2_password` encrypts the password with the server's RSA key. */
  readonly publicKey?: { readonly file: string } | 'fetch';
}

/** As the mysql client's `--ssl-mode`, `--ssl-ca`, `--ssl-cert` and `--ssl-key`. */
export interface MysqlTls {
  readonly mode: Exclude<(typeof SSL_MODES)[number], 'disabled'>;
  readonly caFile?: string;
  readonly certFile?: string;
  readonly keyFile?: string;
}

type UrlParameters = ReadonlyMap<string, string>;

const FORM = 'mysql://user:password@host[:port]/database';
const PARAMETERS = [
  ...['socketPath', 'ssl', 'sslMode', 'sslCa', 'sslCert', 'sslKey'],
  ...['serverPublicKeyPath', 'getServerPublicKey'],
];
const SSL_MODES = ['disabled', 'preferred', 'required', 'verify_ca', 'verify_identity'] as const;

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
  // The mysql client's spelling, as in ssl-mode, is taken too.
  const parameters = new Map(
    Array.from(url.searchParams, ([key, value]) => [
      key.replace(/-\w/g, (pair) => pair.slice(1).toUpperCase()),
      value,
    ]),
  );
  if ([...parameters.keys()].some((key) => !PARAMETERS.includes(key))) {
    throw new InputError(`The database URL takes only the parameters ${PARAMETERS.join(', ')}.`);
  }
  return {
    dialect: 'mysql',
    host: url.hostname.replace(/^\[(.*)\]$/, '$1'),
    port: Number(url.port || 3306),
    socketPath: parameters.get('socketPath'),
    user: unescaped(url.username),
    password: unescaped(url.password),
    database: unescaped(url.pathname.slice(1)),
    tls: tlsOf(parameters),
    publicKey: publicKeyOf(parameters),
  };
}

function tlsOf(parameters: UrlParameters): MysqlTls | undefined {
  const [caFile, certFile, keyFile] = ['sslCa', 'sslCert', 'sslKey'].map((key) =>
    parameters.get(key),
  );
  const mode = sslModeOf(parameters);
  if ((certFile === undefined) !== (keyFile === undefined))
    throw badParameters('sslCert and sslKey go together');
  if (caFile !== undefined && !mode.startsWith('verify'))
    throw badParameters('sslCa needs the sslMode verify_ca or verify_identity');
  // Any public authority's certificate, for any name, would do otherwise.
  if (caFile === undefined && mode === 'verify_ca') throw badParameters('verify_ca needs sslCa');
  if (mode !== 'disabled') return { mode, caFile, certFile, keyFile };
  if (certFile !== undefined) throw badParameters('sslCert needs TLS');
  return undefined;
}

function sslModeOf(parameters: UrlParameters): (typeof SSL_MODES)[number] {
  const [given, ssl] = [parameters.get('sslMode'), flagOf(parameters, 'ssl')];
  if (given !== undefined) {
    const mode = SSL_MODES.find((each) => each === given.toLowerCase().replace('-', '_'));
    if (mode && ssl === undefined) return mode;
    throw badParameters(`sslMode is one of ${SSL_MODES.join(', ')}, and stands in place of ssl`);
  }
  if (ssl === false) return 'disabled';
  if (ssl === true || parameters.has('sslCa')) return 'verify_identity';
  if (parameters.has('sslCert')) return 'required';
  return parameters.has('socketPath') ? 'disabled' : 'preferred';
}

function publicKeyOf(parameters: UrlParameters): MysqlLocation['publicKey'] {
  const file = parameters.get('serverPublicKeyPath');
  if (file !== undefined) return { file };
  return flagOf(parameters, 'getServerPublicKey') ? 'fetch' : undefined;
}

function flagOf(parameters: UrlParameters, key: string): boolean | undefined {
  const text = parameters.get(key);
  if (text === undefined || text === 'true' || text === 'false') return text?.startsWith('t');
  throw badParameters(`${key} is true or false`);
}

function badParameters(rule: string): InputError {
  return new InputError(`In the database URL, ${rule}.`);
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
