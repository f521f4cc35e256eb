import { inspect } from 'node:util';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { createConnection } from 'mysql2/promise';
import { UnavailableError } from '../../../src/network/errors.js';
import { openStore } from '../../../src/store/store.js';
import { describeStore } from '../../store/contract.js';
import { contentsOf, sampleNetwork } from '../../store/sample.js';
import { testTlsModes } from '../../store/tls-contract.js';
import { type Certificates, makeCertificates } from '../../support/certificates.js';
import { startMariaDb } from '../../support/mariadb.js';

let server: Awaited<ReturnType<typeof startMariaDb>>;

beforeAll(async () => {
  server = await startMariaDb();
  // The store must not depend on a server's defaults.
  await server.query("set global sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES'");
});
afterAll(() => server.stop());

describeStore('MariaDB', async () => {
  const url = await server.createDatabase();
  const query = async (statement: string) => {
    const connection = await createConnection(url);
    try {
      return (await connection.query(statement))[0];
    } finally {
      await connection.end();
    }
  };
  return { url, query };
});

test.each<[string, (url: URL) => unknown, RegExp]>([
  ['a wrong password', (url) => (url.password = 'mistyped'), /Check the user and password/],
  ["another's database", (url) => (url.pathname = '/mysql'), /Grant the user/],
  ['a server that is away', (url) => (url.search += '.gone'), /Check that the server is running/],
  ['a server without TLS', (url) => (url.search += '&ssl=true'), /Check sslMode/],
])('%s is explained without the password', async (_, spoil, remedy) => {
  const url = new URL(server.url);
  spoil(url);
  const error: unknown = await openStore(url.href).catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(UnavailableError);
  expect((error as UnavailableError).remedy).toMatch(remedy);
  expect(inspect(error)).not.toContain(url.password.slice(0, 8));
});

test('a connection lost in mid-save stores nothing, and the next save succeeds', async () => {
  await using store = await openStore(server.url);
  let killing: Promise<unknown> | undefined;
  const onProgress = () => void (killing ??= server.query('kill user wedgetail'));
  const many = sampleNetwork();
  const core = many.switches.get('core')!;
  const copies = Array.from(
    { length: 5000 },
    (_, n) => [`s${n}`, { ...core, name: `s${n}` }] as const,
  );
  const saving = store.saveNetwork({ ...many, switches: new Map(copies) }, { onProgress });
  await expect(saving).rejects.toThrow(UnavailableError);
  await killing;
  expect(await store.findNetwork('sample')).toBeUndefined();
  expect(contentsOf(await store.loadNetwork(await store.saveNetwork(many)))).toEqual(
    contentsOf(many),
  );
});

test('a server without TLS is used without it, unless the URL requires it', async () => {
  const url = server.overTcp(server.url);
  await (await openStore(url)).close();
  await expect(openStore(`${url}?sslMode=required`)).rejects.toThrow('secure connection');
});

describe('with TLS', () => {
  let certificates: Certificates;
  let secured: typeof server;
  beforeAll(async () => {
    certificates = await makeCertificates();
    secured = await startMariaDb(certificates);
    await secured.query('alter user wedgetail@localhost require ssl');
  });
  afterAll(async () => {
    await secured.stop();
    await certificates[Symbol.asyncDispose]();
  });

  testTlsModes(() => ({ url: secured.overTcp(secured.url), certificates }));
});
