import { readdirSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from '@jest/globals';
import type { TestbedDocument } from '../../../src/report/documents/testbed.js';
import { until } from '../../support/proxy.js';
import { TOKEN, serve } from '../../support/serve.js';

const network = {
  switches: { s1: { flows: ['actions=NORMAL'] } },
  hosts: { h1: { port: 's1:1' }, h2: { port: 's1:2' } },
};
const hostname = { host: 'h1', command: ['hostname'] };
const sockets = await mkdtemp(join(tmpdir(), 'wedgetail-lab-'));
const env = { WEDGETAIL_TESTBEDS: sockets };
afterAll(() => rm(sockets, { recursive: true }));

test('the service keeps testbeds within its quota, and they end with it', async () => {
  await using service = await serve({ args: ['--max-testbeds=1', '--testbed-exec'], env });
  const { post, get, url } = service;
  await expect(post('testbeds', { network, lifetimeMs: 9e6 })).rejects.toThrow(/^400.*3600000/);
  await expect(
    post('testbeds', { network, controllers: [url.replace('http://', 'tcp:')] }),
  ).rejects.toThrow(/^403/);
  const withFile = { switches: { s1: { flows: 'other.flows' } } };
  await expect(post('testbeds', { network: withFile })).rejects.toThrow(/^400/);

  const { name } = await post<TestbedDocument>('testbeds', { network });
  const path = `testbeds/${name}`;
  await expect(post('testbeds', network)).rejects.toThrow(/^429/);
  expect(await get('testbeds')).toMatchObject({ testbeds: [{ name }] });
  expect(await post(`${path}/ping`)).toMatchObject({ answered: 2 });
  expect(await post(`${path}/exec`, hostname)).toMatchObject({ exitCode: 0, stdout: 'h1\n' });
  const bare = { method: 'POST', body: JSON.stringify(hostname) };
  expect((await fetch(`${url}/api/v1/${path}/exec`, bare)).status).toBe(401);
  expect(await post(`${path}/link`, { port: 'h2', state: 'down' })).toMatchObject({
    state: 'down',
  });
  expect(await get(`${path}/network`)).toMatchObject({
    switches: { s1: { ports: { 2: { down: true } } } },
  });

  const headers = { authorization: `Bearer ${TOKEN}` };
  const body = JSON.stringify({ ports: ['h1'], durationMs: 1 });
  const dump = await fetch(`${url}/api/v1/${path}/dump`, { method: 'POST', headers, body });
  expect(Buffer.from(await dump.arrayBuffer()).toString('hex', 0, 4)).toBe('0a0d0d0a');
  expect((await fetch(`${url}/api/v1/${path}`, { method: 'DELETE', headers })).status).toBe(200);
  await expect(get(path)).rejects.toThrow(/^404/);

  await post('testbeds', network);
  expect(readdirSync(sockets)).toHaveLength(1);
  await service.stop('SIGKILL');
  await until(() => readdirSync(sockets).length === 0, 'the testbed to end', 60_000);
});

test('it runs no command unless it was told that it may', async () => {
  await using service = await serve({ env });
  await expect(service.post('testbeds/any/exec', hostname)).rejects.toThrow(/^403.*--testbed-exec/);
});
