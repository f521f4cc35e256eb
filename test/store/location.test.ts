import { resolve } from 'node:path';
import { expect, test } from '@jest/globals';
import { InputError } from '../../src/network/errors.js';
import { parseLocation } from '../../src/store/location.js';

test.each([
  [undefined, undefined],
  ['sqlite::memory:', undefined],
  ['state.db', resolve('state.db')],
  ['sqlite:state.db', resolve('state.db')],
  ['sqlite:///var/lib/state.db', '/var/lib/state.db'],
  ['file:///var/lib/my%20state.db', '/var/lib/my state.db'],
])('%s is SQLite', (text, file) => {
  expect(parseLocation(text)).toEqual({ dialect: 'sqlite', file });
});

test('a MySQL URL gives all of its parts', () => {
  expect(parseLocation('mariadb://a%20b:p%40%2F@[::1]:3307/net?sslCa=ca.pem')).toEqual({
    dialect: 'mysql',
    host: '::1',
    port: 3307,
    user: 'a b',
    password: 'p@/',
    database: 'net',
    tls: { mode: 'verify_identity', caFile: 'ca.pem' },
  });
  expect(parseLocation('mysql://root@localhost/net?socketPath=/run/m.sock')).toMatchObject({
    port: 3306,
    socketPath: '/run/m.sock',
    tls: undefined,
  });
});

test.each([
  ['', 'preferred'],
  ['ssl=true', 'verify_identity'],
  ['ssl=false', undefined],
  ['ssl-mode=REQUIRED', 'required'],
  ['sslMode=verify_ca&sslCa=ca.pem', 'verify_ca'],
  ['sslMode=disabled', undefined],
  ['sslCert=a.pem&sslKey=b.pem', 'required'],
])('the parameters "%s" give the TLS mode %s', (query, mode) => {
  const location = parseLocation(`mysql://user@db.example/net?${query}`);
  expect(location.dialect === 'mysql' && location.tls?.mode).toBe(mode);
});

test.each([
  '',
  'postgres://user:secret@localhost/net',
  'user:secret@localhost/net',
  'mysql//user:secret@localhost/net',
  'mysql:/user:secret@localhost/net',
  'mysql://user:secret@localhost',
  'mysql://user:secret@localhost:port/net',
  'mysql://user:12/secret@localhost/net',
  'mysql://user:12#secret@localhost/net',
  'mysql://user:secret%@localhost/net',
  'mysql://user@localhost/net?password=secret',
  'mysql://user:secret@localhost/net?ssl=maybe',
  'mysql://user:secret@localhost/net?sslMode=secret',
  'mysql://user:secret@localhost/net?sslMode=verify_ca',
  'mysql://user:secret@localhost/net?sslMode=required&sslCa=ca.pem',
  'mysql://user:secret@localhost/net?ssl=false&sslCa=ca.pem',
  'mysql://user:secret@localhost/net?sslCert=a.pem',
])('"%s" is refused without being repeated', (text) => {
  expect(() => parseLocation(text)).toThrow(InputError);
  expect(() => parseLocation(text)).not.toThrow(/secret/);
});
