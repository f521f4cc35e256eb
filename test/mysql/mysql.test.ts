import { afterAll, beforeAll, expect, test } from '@jest/globals';
import type { StatusDocument } from '../../src/report/documents/service.js';
import { openStore } from '../../src/store/store.js';
import { describeStore } from '../store/contract.js';
import { testTlsModes } from '../store/tls-contract.js';
import { listenAsController } from '../support/proxy.js';
import { serve } from '../support/serve.js';
import { startMysqld } from './mysqld.js';

let server: Awaited<ReturnType<typeof startMysqld>>;
let tlsOnly: string;

beforeAll(async () => {
  server = await startMysqld();
  tlsOnly = (await server.createDatabase('ssl')).url;
}, 300_000);
afterAll(() => server.stop());

const opens = async (url: string) => (await openStore(url)).close();

test('the server is MySQL 8.4, with its stock way of logging in', async () => {
  const query = "select version() as version, plugin from mysql.user where user = 'network1'";
  expect(await server.query(query)).toEqual([
    { version: expect.stringMatching(/^8\.4\./), plugin: 'caching_sha2_password' },
  ]);
});

describeStore('MySQL 8.4', async () => {
  const { name, url } = await server.createDatabase();
  return { url, query: (statement) => server.query(statement, name) };
});

testTlsModes(() => ({ url: tlsOnly, certificates: server.certificates }));

test("without TLS a first login needs the server's key, and the error says so", async () => {
  const plain = async () => `${(await server.createDatabase()).url}?sslMode=disabled`;
  await expect(opens(await plain())).rejects.toThrow(/serverPublicKeyPath=FILE/);
  await opens(`${await plain()}&getServerPublicKey=true`);
  await opens(`${await plain()}&serverPublicKeyPath=${server.publicKey}`);
});

test('a client certificate is shown to a server that wants one', async () => {
  const { url } = await server.createDatabase('x509');
  const { path } = server.certificates;
  await expect(opens(url)).rejects.toThrow('Access denied');
  await opens(`${url}?sslCert=${path('client.pem')}&sslKey=${path('client.key')}`);
});

test('the service and its processes log in with the URL of the Compose file', async () => {
  const { name, url } = await server.createDatabase();
  await using controller = await listenAsController();
  await using service = await serve({
    controller: controller.address,
    args: ['s1.flows', '--no-replica'],
    files: { 's1.flows': 'in_port=1 actions=output:2' },
    env: { WEDGETAIL_DB: `${url}?sslMode=required` },
  });
  await service.scan();
  await service.wait(
    async () => (await service.get<StatusDocument>('status')).database.unstored === 0,
    'the database',
  );
  const counts =
    'select count(*) as n from wedgetail_rules union all select count(*) from wedgetail_records';
  expect(await server.query(counts, name)).toEqual([{ n: 1 }, { n: 2 }]);
});
