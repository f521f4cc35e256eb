import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { type RequestOptions, get } from 'node:https';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { switchOf } from '../../../src/network/network.js';
import { auditSchema } from '../../../src/report/documents/audit.js';
import { type RunDocument, runSchema } from '../../../src/report/documents/service.js';
import { makeCertificates } from '../../support/certificates.js';
import { wedgetail } from '../../support/cli.js';
import { freePort } from '../../support/controllers.js';
import { tablesText, until } from '../../support/proxy.js';
import { type Served, TOKEN, serve } from '../../support/serve.js';

const flows = ['in_port=1 actions=output:2', 'in_port=2 actions=output:1'];
const NETWORK = {
  version: 1,
  name: 'pair',
  switches: { s1: { ports: [1, 2], flows }, 'of:2/a': { ports: [1, 2], flows } },
  links: [['s1:2', 'of:2/a:1']],
};

let service: Served;
beforeAll(async () => {
  service = await serve({ args: ['pair.json'], files: { 'pair.json': JSON.stringify(NETWORK) } });
});
afterAll(() => service[Symbol.asyncDispose]());

function postAudit(body: string, headers: Record<string, string> = {}) {
  return fetch(`${service.url}/api/v1/audits`, {
    method: 'POST',
    headers: { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/yaml', ...headers },
    body,
  });
}

test('posted networks are audited in turn, and their reports outlast the process', async () => {
  const events = await fetch(`${service.url}/api/v1/events`);
  const answer = await postAudit(JSON.stringify(NETWORK));
  const clean = runSchema.parse(await answer.json());
  expect([answer.status, answer.headers.get('location')]).toEqual([
    202,
    `/api/v1/audits/${clean.id}`,
  ]);
  const drill = await service.post<RunDocument>('audits', {
    network: NETWORK,
    implants: ['s1:drop'],
    seed: 7,
  });
  expect(clean.name).toBe('pair');
  expect(auditSchema.parse(await service.report('audits', clean)).verdict).toBe('clean');
  const report = await service.report('audits', drill);
  expect(report).toMatchObject({ verdict: 'faults', seed: 7 });
  expect(report.findings[0]).toMatchObject({ action: 'drop', suspects: ['s1'] });
  expect(await service.findings()).toEqual([]);

  const cancelled = await service.post<RunDocument>('audits', NETWORK);
  expect(await service.post(`audits/${cancelled.id}/cancel`)).toMatchObject({ state: 'cancelled' });
  const streamed: string[] = [];
  const reading = (async () => {
    for await (const chunk of events.body!.pipeThrough(new TextDecoderStream()))
      streamed.push(chunk);
  })().catch(() => undefined);
  await until(
    () => /event: audit\ndata: .*"verdict":"faults"/.test(streamed.join('')),
    'the event',
  );
  const cut = await service.post<RunDocument>('audits', NETWORK);
  await service.stop('SIGKILL');
  await reading;

  await service.restart();
  expect(await service.get(`audits/${drill.id}/report`)).toEqual(report);
  expect(await service.get(`audits/${cut.id}`)).toMatchObject({ state: 'failed' });
  const junit = await fetch(`${service.url}/api/v1/audits/${drill.id}/report?format=junit`);
  expect(await junit.text()).toContain('<failure');
});

test.each([
  ['switches: {s1: {flows: pair.json}}', /^network:1: .*file/],
  ['switches: {s1: {ports: [1], connect: "unix:s1.mgmt"}}', /^network:1: .*connect/],
  ['switches:\n  s1: {flows: ["actions=nonsense"]}', /^network:2: .*nonsense/],
])('the network %j is refused', async (body, reason) => {
  const answer = await postAudit(body);
  expect(answer.status).toBe(400);
  expect(((await answer.json()) as { error: string }).error).toMatch(reason);
});

test('a network file is served, traced and exported', async () => {
  const named = `switches/${encodeURIComponent('of:2/a')}`;
  expect(await service.get(`${named}/flows`)).toMatchObject({ flows });
  expect(await service.get(named)).toMatchObject({ ports: [{ peer: 's1:2' }, { number: 2 }] });
  expect(await service.get('traces?from=s1:1&packet=tcp')).toMatchObject({
    outcomes: [{ exits: [{ port: 'of:2/a:2' }] }],
  });
  const { network } = await parseNetwork(JSON.stringify(await service.get('network')), {
    allowFiles: false,
  });
  expect(tablesText(switchOf(network, 'of:2/a'))).toEqual(flows);
  await expect(service.get('switches/s9/flows')).rejects.toThrow('404');
  await expect(service.get('traces?from=s1:9&packet=tcp')).rejects.toThrow(/400.*not a port/);
  await expect(service.get('traces?from=s1:1&packet=tcp,udp')).rejects.toThrow(/400.*udp/);
  await expect(service.get('findings?stat=open')).rejects.toThrow(/400.*stat/);
  await expect(service.post('scans')).rejects.toThrow(/409.*--controller/);
});

test('every route that is described as changing something wants the token, and has limits', async () => {
  const { paths } = await service.get<{ paths: Record<string, { post?: object }> }>('openapi.json');
  const changing = Object.keys(paths).filter((path) => paths[path].post);
  expect(changing).toContain('/api/v1/actions/{id}/approve');
  const knock = async (path: string) =>
    (await fetch(service.url + path, { method: 'POST' })).status;
  for (const path of changing) expect([path, await knock(path)]).toEqual([path, 401]);
  await expect(service.post('scans', { switches: ['s'.repeat(70_000)] })).rejects.toThrow('413');
  expect(await Promise.all(Array.from({ length: 100 }, () => knock('/api/v1/scans')))).toContain(
    429,
  );

  expect(await (await fetch(`${service.url}/healthz`)).json()).toEqual({ status: 'ok' });
  const metrics = await (await fetch(`${service.url}/metrics`)).text();
  expect(metrics).toContain('wedgetail_http_requests_total{route="/api/v1/scans",status="429"}');
  expect(metrics).toContain('wedgetail_database_up 1');
  expect(service.logged.join()).not.toContain(TOKEN);
});

test('without a given token, one is made; and SIGTERM ends the service cleanly', async () => {
  await using plain = await serve({ env: { WEDGETAIL_TOKEN: '' } });
  const token = (await readFile(join(plain.dir, 'wedgetail.db.journal/token'), 'utf8')).trim();
  const headers = { authorization: `Bearer ${token}` };
  const answer = await fetch(`${plain.url}/api/v1/policies/reload`, { method: 'POST', headers });
  expect(answer.status).toBe(200);
  expect(await plain.stop()).toBe(0);
  expect(plain.logged.join()).not.toContain(token);
});

test('the API speaks TLS, and can ask for certificates', async () => {
  await using certificates = await makeCertificates();
  const { path } = certificates;
  await using secured = await serve({
    args: [
      ...['--http', 'ssl:127.0.0.1:0', '--http-ca', path('ca.pem')],
      ...['--http-key', path('server.key'), '--http-cert', path('server.pem')],
    ],
  });
  const [ca, key, cert] = await Promise.all(
    ['ca.pem', 'client.key', 'client.pem'].map((file) => readFile(path(file))),
  );
  const statusWith = async (options: RequestOptions) => {
    const request = get(`${secured.url}/api/v1/status`, { ca, agent: false, ...options });
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    return response.resume().statusCode;
  };
  expect(await statusWith({ key, cert, headers: { origin: secured.url } })).toBe(200);
  await expect(statusWith({})).rejects.toThrow(/certificate required|hang up|ECONNRESET/);
});

test('a service whose relay is killed ends with status 3, for its supervisor to start again', async () => {
  const controller = { host: '127.0.0.1', port: await freePort() };
  await using watching = await serve({ controller, args: ['--no-replica', '--db', ':memory:'] });
  const children = await readFile(`/proc/${watching.pid}/task/${watching.pid}/children`, 'utf8');
  process.kill(Number(children.split(' ')[0]), 'SIGKILL');
  expect(await watching.stop(0)).toBe(3);
  expect(watching.logged.join()).toContain('The process that relays has ended (SIGKILL)');
});

const PROXY = ['--listen', 'unix:in.sock', '--controller', 'unix:out.sock'];

test.each([
  [['--listen', 'unix:in.sock'], '--listen needs --controller'],
  [['--http-key', 'key.pem'], 'HTTPS takes all of'],
  [['--scan-every', '5'], 'as in 30s'],
  [['--token-file', 'pair.json.missing'], 'no such file'],
  [[...PROXY, '--policies', 'pair.json'], 'pair.json:1: '],
  [[...PROXY, '--listen-key', 'key.pem'], 'TLS takes all of'],
])('serve %j exits 2', async (args, reason) => {
  const flags = ['--db', ':memory:', '--http', 'unix:api.sock', ...args];
  const { exitCode, stderr } = await wedgetail(['serve', ...flags], { cwd: service.dir });
  expect([exitCode, stderr]).toEqual([2, expect.stringContaining(reason)]);
});
