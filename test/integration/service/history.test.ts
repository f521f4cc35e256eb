import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, expect, test } from '@jest/globals';
import { parseGroup } from '../../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { switchOf } from '../../../src/network/network.js';
import { OpenFlowChannel } from '../../../src/openflow/channel.js';
import { groupModAdding } from '../../../src/openflow/group-mods.js';
import type { Body } from '../../../src/openflow/messages.js';
import { OF13 } from '../../../src/openflow/wire/numbers.js';
import type { RunDocument, StatusDocument } from '../../../src/report/documents/service.js';
import type { TraceDocument } from '../../../src/report/documents/trace.js';
import { wedgetail } from '../../support/cli.js';
import { startMariaDb } from '../../support/mariadb.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { policy, policyFile } from '../../support/policies.js';
import { addControlledBridge, flowMod } from '../../support/proxy-rig.js';
import { listenAsController, tablesText } from '../../support/proxy.js';
import { serve } from '../../support/serve.js';

let ovs: Ovs;
beforeAll(async () => void (ovs = await startOvs()));
afterAll(() => ovs.stop());

const stops: (() => Promise<unknown>)[] = [];
afterEach(async () => {
  for (const stop of stops.splice(0).reverse()) await stop();
});

/** A real switch s1 behind the service, and a controller that the test plays. */
async function start(args: string[], files?: Record<string, string>) {
  const sw = await addControlledBridge(ovs);
  const listener = await listenAsController();
  stops.push(
    () => ovs.vsctl('del-br', sw.bridge),
    () => listener[Symbol.asyncDispose](),
  );
  const service = await serve({
    controller: listener.address,
    files,
    args: ['--listen', `unix:${sw.path}`, ...args],
  });
  stops.push(() => service[Symbol.asyncDispose]());
  await sw.attach();
  const controller = await OpenFlowChannel.open(await listener.next());
  await controller.barrier();
  await service.ready(1);
  return {
    ...{ sw, service, controller },
    add: (...rules: string[]) => controller.send(rules.map((rule) => flowMod(OF13, rule))),
  };
}

test('the replica follows each kind of change, and any past moment can be exported', async () => {
  const rig = await start([]);
  const { service, controller, add, sw } = rig;
  const group = (text: string, command = 'add') =>
    controller.send([{ ...groupModAdding(parseGroup(text)), command } as Body]);
  const replica = async () => (await service.get<StatusDocument>('status')).replica!;
  /** Where the replica's own Open vSwitch sends a packet. */
  const exits = async () => {
    const { sent } = await service.post<TraceDocument>('traces', { from: 's1:1', packet: 'udp' });
    expect(sent?.agrees).toBe(true);
    return sent!.actual.exits.map(({ port }) => port).join();
  };
  await service.wait(async () => (await replica()).state === 'following', 'the replica');
  expect(await exits()).toBe('');
  await add('priority=1,ip actions=output:2');
  expect(await exits()).toBe('s1:2');
  await sleep(5);
  const then = new Date().toISOString();
  await sleep(5);

  await group('group_id=1,type=all,bucket=output:3');
  await add('priority=2,udp actions=group:1', 'priority=3,udp actions=group:9');
  expect(await exits()).toBe('s1:3');
  await group('group_id=1,type=all,bucket=output:2,bucket=output:3', 'modify');
  expect((await exits()).split(',').sort()).toEqual(['s1:2', 's1:3']);
  await group('group_id=1,type=all', 'delete');
  expect(await exits()).toBe('s1:2');
  await controller.send([flowMod(OF13, 'ip actions=drop', 'delete')]);
  expect(await exits()).toBe('');

  await ovs.vsctl(
    'add-port',
    sw.bridge,
    'late',
    '--',
    'set',
    'interface',
    'late',
    'type=dummy',
    'ofport_request=4',
  );
  await add('priority=1,ip actions=output:4');
  await service.wait(async () => (await exits().catch(() => '')) === 's1:4', 'a rebuilt replica');
  expect(await replica()).toEqual({ state: 'following', backlog: 0, refusals: 0 });

  const { network } = await parseNetwork(JSON.stringify(await service.get(`network?at=${then}`)));
  expect(tablesText(switchOf(network, 's1'))).toEqual(['priority=1,ip actions=output:2']);
  await expect(service.get('network?at=2001-01-01T00:00:00Z')).rejects.toThrow('400');
});

test('scans come by schedule and after a change, and changes in mid-scan accuse nobody', async () => {
  const rig = await start([
    '--no-replica',
    '--scan-every',
    '1s',
    '--scan-changes',
    '100ms',
    '--retention',
    '3s',
  ]);
  const { service, add } = rig;
  const ended = new Map<string, RunDocument>();
  let port = 2;
  await service.wait(async () => {
    await add(`priority=1,ip,in_port=1 actions=output:${(port = 5 - port)}`);
    for (const run of (await service.get<{ scans: RunDocument[] }>('scans')).scans)
      if (run.endedAt) ended.set(run.id, run);
    return new Set(Array.from(ended.values(), ({ trigger }) => trigger)).size === 2;
  }, 'both kinds of scan');
  const runs = [...ended.values()];
  expect(runs.find(({ trigger }) => trigger === 'change')?.switches).toEqual(['s1']);
  expect(runs.filter(({ state, findings }) => state !== 'done' || findings !== 0)).toEqual([]);
  expect(await service.findings()).toEqual([]);
  await service.wait(
    () =>
      service.get(`scans/${runs[0].id}`).then(
        () => false,
        (error: unknown) => String(error).includes('404'),
      ),
    'the retention to end',
  );
});

test.each(['SQLite', 'MySQL'])(
  'with %s, kill -9 loses no confirmed change, finding or proposal',
  async (kind) => {
    const mariaDb = kind === 'MySQL' ? await startMariaDb() : undefined;
    const db = mariaDb?.url ?? join(ovs.dir, 'killed.db');
    if (mariaDb) stops.push(mariaDb.stop);
    const rig = await start(
      ['--no-replica', '--poll-every', '200ms', '--policies', 'p.xml', '--db', db],
      { 'p.xml': policyFile(policy('mute', '<action type="Block_Messages"/>')) },
    );
    const { service, add, sw } = rig;
    await sw.ofctl('add-flow', 'priority=9000,actions=drop');
    const { id, held } = await service.action('Block_Messages', 'proposed');
    expect(held).toEqual(['the service runs without --enforce']);
    const rival = [
      '--listen',
      'unix:in.sock',
      '--controller',
      'unix:out.sock',
      '--http',
      'unix:api.sock',
    ];
    const { stderr } = await wedgetail(['serve', ...rival, '--db', db], { cwd: service.dir });
    expect(stderr).toContain('another service watches');
    const rules = Array.from({ length: 300 }, (_, n) => `priority=${n + 1} actions=drop`);
    await add(...rules);
    await service.stop('SIGKILL');

    await service.restart();
    const at = new Date().toISOString();
    const { flows } = await service.get<{ flows: string[] }>(`switches/s1/flows?at=${at}`);
    expect(flows.sort()).toEqual(rules.sort());
    expect(await service.findings()).toMatchObject([{ kind: 'table-edited', suspects: ['s1'] }]);
    expect(await service.post(`actions/${id}/approve`)).toMatchObject({ state: 'active' });
    expect(service.logged.join()).not.toContain('mysql://');
  },
);
