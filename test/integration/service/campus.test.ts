import { readFile, readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import Libsql from 'libsql';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { OF13 } from '../../../src/openflow/wire/numbers.js';
import type { RunDocument, StatusDocument } from '../../../src/report/documents/service.js';
import { addCabledBridges, startQuietController } from '../../support/cabled-bridges.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { policy, policyFile } from '../../support/policies.js';
import { flowMod } from '../../support/proxy-rig.js';
import { type Served, serve } from '../../support/serve.js';

// The example, in real bridges, as an operator would try it. The tests follow on from each other.
const CAMPUS = fileURLToPath(new URL('../../../examples/campus/', import.meta.url));
const LEAK = 'priority=900,tcp,in_port=1,nw_dst=203.0.113.20,actions=output:2';
const BLOCK = 'priority=901,tcp,in_port=1,tp_dst=443,actions=drop';
const POLICIES = policyFile(
  policy('tell', '<action type="Alarm"/>'),
  policy('cut', '<condition kind="table-edited"/><action type="Isolate"/>'),
);

let ovs: Ovs;
let controller: Awaited<ReturnType<typeof startQuietController>>;
let service: Served;
let example: string;

beforeAll(async () => {
  [ovs, controller] = await Promise.all([startOvs(), startQuietController()]);
  const { network } = await loadNetwork(join(CAMPUS, 'network.yaml'));
  const { socket } = await addCabledBridges(ovs, network);
  for (const file of await readdir(join(CAMPUS, 'flows')))
    await ovs.ofctl(['add-flows', file.replace('.flows', ''), join(CAMPUS, 'flows', file)]);
  example = (await readFile(join(CAMPUS, 'network.yaml'), 'utf8')).replaceAll(
    'flows: flows/',
    `flows: ${CAMPUS}flows/`,
  );
  service = await serve({
    controller: controller.address,
    files: { 'network.yaml': example.replace(/^ +dpid: .*\n/gm, ''), 'p.xml': POLICIES },
    args: [
      ...['network.yaml', '--listen', `unix:${socket}`, '--no-replica', '--policies', 'p.xml'],
      ...['--poll-every', '200ms', '--scan-changes', '300ms', '--delay-allowance', '2000'],
    ],
  });
});
afterAll(async () => {
  await service[Symbol.asyncDispose]();
  controller.stop();
  await ovs.stop();
});

const status = () => service.get<StatusDocument>('status');
const assessment = async () => (await status()).assessment!;
const open = async (kind?: string) =>
  (await service.findings()).filter(
    (each) => each.state === 'open' && each.kind === (kind ?? each.kind),
  );
const scans = async () => (await service.get<{ scans: RunDocument[] }>('scans')).scans;
const verdictIs = (verdict: string) =>
  service.wait(async () => (await assessment()).verdict === verdict, `the verdict ${verdict}`);

test('without dpids it says why no switch matches, and with them it is clean', async () => {
  await service.wait(async () => (await status()).proxy?.hints?.length === 5, 'the hints');
  expect((await status()).proxy?.hints).toContainEqual(
    expect.stringContaining('Set dpid: "0000000000000003" under switches.firewall'),
  );
  expect(await assessment()).toMatchObject({
    verdict: 'inconclusive',
    headline: expect.stringContaining('Set dpid'),
  });

  await service.stop();
  await writeFile(join(service.dir, 'network.yaml'), example);
  await service.restart();
  await verdictIs('clean');
  expect((await status()).proxy).toMatchObject({ switches: 5, connected: 5, hints: [] });
  expect(await service.findings()).toEqual([]);

  const change = (await scans()).find(({ verdict }) => verdict === 'clean')!;
  expect(change).toMatchObject({ trigger: 'change', hasReport: true });
  expect(await service.get(`scans/${change.id}/report`)).toMatchObject({ verdict: 'clean' });
});

test('a rule added by hand is found and probed, and isolating its switch would break an expectation', async () => {
  await ovs.ofctl(['add-flow', 'firewall', LEAK]);
  const edited = await service.finding('table-edited');
  expect(edited.title).toBe('firewall holds an entry that its controller did not order');
  expect(await service.finding('forwarding')).toMatchObject({
    suspects: ['firewall'],
    reportedRule: { rule: expect.stringContaining('priority=900') },
  });
  const { id } = await service.action('Isolate', 'proposed');
  expect(await service.get(`actions/${id}/impact`)).toMatchObject({
    cutsTraffic: true,
    links: [
      ['firewall:1', 'core:2'],
      ['firewall:2', 'servers:1'],
    ],
    cutOff: ['servers'],
    expectations: 3,
    breaks: [
      { expectation: 'Staff reach the database', from: 'access:1' },
      { expectation: 'Guests reach the web site only through the firewall', from: 'access:2' },
    ],
  });
});

test('a second rule has its own time, alarm and scan', async () => {
  const [first] = await open('table-edited');
  await ovs.ofctl(['add-flow', 'firewall', BLOCK]);
  const second = await service.wait(
    async () => (await open('table-edited')).find(({ entryCount }) => entryCount === 2),
    'the second rule',
  );
  expect(second).toMatchObject({ id: first.id, summary: expect.stringContaining('priority=901') });
  expect(second.entries!.map(({ seenAt }) => seenAt)).toEqual([
    second.changedAt,
    first.firstSeenAt,
  ]);
  const alarms = (await service.actions()).filter(
    ({ type, finding }) => type === 'Alarm' && finding === first.id,
  );
  expect(alarms.map(({ summary }) => /priority=\d+/.exec(summary)?.[0])).toEqual([
    'priority=901',
    'priority=900',
  ]);
  await service.wait(
    async () => (await open('forwarding')).some(({ action }) => action === 'drop'),
    'what the second rule does',
  );
});

test('resolving hides nothing and lapses the proposal, and a restart invents nothing', async () => {
  const proposal = await service.action('Isolate', 'proposed');
  const [edited] = await open('table-edited');
  await service.post(`findings/${edited.id}/resolve`);
  await expect(service.post(`actions/${proposal.id}/approve`)).rejects.toThrow(/409.*lapsed/);
  const stillSo =
    'Resolved, but still so: firewall holds 2 entries that its controller did not order';
  expect((await assessment()).reasons).toContainEqual({ kind: 'dismissed', message: stillSo });

  const revisions = async () => {
    await service.get(`network?at=${new Date().toISOString()}`);
    const database = new Libsql(join(service.dir, 'wedgetail.db'));
    const rows = database.prepare('select id from wedgetail_revisions').all();
    database.close();
    return rows.length;
  };
  const before = await revisions();
  await service.stop('SIGKILL');
  await service.restart();
  await service.wait(
    async () => (await assessment()).reasons.some(({ kind }) => kind === 'differences'),
    'the tables to be read',
  );
  await service.ready(5);
  expect(await revisions()).toBe(before);
  expect((await assessment()).verdict).toBe('faults');
  expect(await open('table-edited')).toEqual([]);
});

test('when the rules are deleted every finding is resolved', async () => {
  for (const rule of [LEAK, BLOCK])
    await ovs.ofctl(['del-flows', '--strict', 'firewall', rule.replace(/,actions.*/, '')]);
  await verdictIs('clean');
  const findings = await service.findings();
  expect(findings.filter(({ state, stillPresent }) => state === 'open' || stillPresent)).toEqual(
    [],
  );
  expect(new Set(findings.flatMap(({ suspects }) => suspects))).toEqual(new Set(['firewall']));
});

test('an expectation that the controller breaks is one finding with one alarm, until it is mended', async () => {
  const firewall = await controller.channel(3);
  await firewall.send([flowMod(OF13, LEAK)]);
  for (let scan = 0; scan < 2; scan++) await service.scan();
  const broken = (await service.findings()).filter(({ kind }) => kind === 'expectation');
  expect(broken).toMatchObject([
    { state: 'open', summary: expect.stringContaining('never reach the database') },
  ]);
  expect((await service.actions()).filter(({ finding }) => finding === broken[0].id)).toHaveLength(
    1,
  );

  await firewall.send([{ ...flowMod(OF13, LEAK), command: 'delete_strict' } as never]);
  await service.scan();
  expect(await service.get(`findings/${broken[0].id}`)).toMatchObject({ resolvedBy: 'scan' });
});

test('the relay goes on while the service is held up', async () => {
  const core = await controller.channel(2);
  const rule = 'priority=7,arp actions=drop';
  process.kill(service.pid, 'SIGSTOP');
  try {
    expect(await core.send([flowMod(OF13, rule)])).toEqual([]);
  } finally {
    process.kill(service.pid, 'SIGCONT');
  }
  expect((await service.get<{ flows: string[] }>('switches/core/flows')).flows).toContain(rule);
});

test('a switch whose controller is a slave is a gap, and the others are scanned', async () => {
  const gateway = await controller.channel(5);
  const role = { type: 'role_request', role: 'slave', generation: 1n } as const;
  await gateway.request(role, 'role_reply');
  expect(await gateway.send([flowMod(OF13, 'actions=drop', 'delete')])).toHaveLength(1);
  const report = await service.scan();
  expect(report).toMatchObject({ verdict: 'inconclusive', findings: [] });
  expect(report.gaps).toContainEqual(
    expect.objectContaining({ switch: 'gateway', message: expect.stringContaining('slave') }),
  );
  expect(
    report.coverage.switches.find(({ name }) => name === 'servers')?.exercised,
  ).toBeGreaterThan(0);
  expect(await open()).toEqual([]);
});

test('without the controller the headline says so', async () => {
  controller.stop();
  await service.wait(
    async () => (await assessment()).headline.startsWith('The controller cannot be reached'),
    'the headline',
  );
  expect((await assessment()).verdict).toBe('inconclusive');
});
