import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, beforeEach, expect, jest, test } from '@jest/globals';
import type { TraceDocument } from '../../../src/report/documents/trace.js';
import { startController } from '../../support/controllers.js';
import {
  type HostsNetwork,
  hasSteadyRoutes,
  startHostsNetwork,
} from '../../support/hosts-network.js';
import { policy, policyFile } from '../../support/policies.js';
import { type Action, type Served, serve } from '../../support/serve.js';

// h1 - s1 - s2 - s3 - h2, and the longer way s1 - s4 - s5 - s3.
const LINKS = [
  ['s1', 's2'],
  ['s2', 's3'],
  ['s1', 's4'],
  ['s4', 's5'],
  ['s5', 's3'],
] as const;

const [SHORT, LONG] = ['s1,s2,s3', 's1,s4,s5,s3'];
const QUARANTINE = policy(
  'quarantine',
  '<condition kind="forwarding" action="drop"/><action type="Isolate"/><action type="Test_Again" every="300"/>',
);

let net: HostsNetwork;
let controller: Awaited<ReturnType<typeof startController>>;
let service: Served;
const alarms: string[] = [];
const webhook = createServer((request, response) => {
  void text(request).then((body) => {
    // The first attempt fails, and must be made again.
    response.writeHead(alarms.push(body) === 1 ? 503 : 204).end();
  });
});

beforeAll(async () => {
  const switches = ['s1', 's2', 's3', 's4', 's5'];
  [net, controller] = await Promise.all([
    startHostsNetwork({ switches, hosts: ['s1', 's3'], links: LINKS }),
    startController('os-ken'),
  ]);
  await once(webhook.listen(0, '127.0.0.1'), 'listening');
  service = await serve({
    controller: controller.address,
    files: { 'policies.xml': policyFile(QUARANTINE) },
    args: ['--policies', 'policies.xml', '--enforce', '--no-replica', '--delay-allowance', '2000'],
    env: {
      WEDGETAIL_WEBHOOK: `http://127.0.0.1:${(webhook.address() as AddressInfo).port}/a-secret`,
    },
  });
  await net.attach(service.listen);
  await service.ready(5, LINKS.length);
});
beforeEach(() => service.wait(() => hasSteadyRoutes(net, 's2'), 'steady routes'));
afterAll(() =>
  Promise.all(
    [service[Symbol.asyncDispose](), net.stop(), controller.stop(), webhook.close()].map((each) =>
      Promise.resolve(each),
    ),
  ),
);

/** Waits until the hosts reach each other, and the routes to h2 lead through these switches. */
function trafficTakes(way: string) {
  return service.wait(async () => {
    if (!(await net.ping('h1', '10.0.0.2', 1))) return false;
    const trace = 'traces?from=s1:1&packet=ip,dl_dst=00:00:00:00:00:02';
    const { outcomes } = await service.get<TraceDocument>(trace);
    return outcomes[0].hops.map((hop) => hop.switch).join() === way;
  }, `traffic by ${way}`);
}

/** The switches that drop what comes in by port 11, where s1 and s3 have s2. */
async function guards() {
  const names = ['s1', 's2', 's3'];
  const dumps = await Promise.all(names.map((name) => net.ofctl(['dump-flows', name])));
  const guard = /hard_timeout=50.* priority=65534,in_port=11 actions=drop/;
  return names.filter((_, index) => guard.test(dumps[index])).join();
}

function guardsAre(names: string) {
  return service.wait(async () => (await guards()) === names, `guards on [${names}]`);
}

function action(wanted: Partial<Action>) {
  const fits = (each: Action) =>
    Object.entries(wanted).every(([key, value]) => each[key as keyof Action] === value);
  return service.wait(async () => (await service.actions()).find(fits), JSON.stringify(wanted));
}

jest.setTimeout(300_000);

test('an implant is found, its switch is isolated and routed round, and readmitted once mended', async () => {
  await net.ofctl(['add-flow', 's2', 'priority=100,ip,actions=drop']);
  await service.wait(async () => !(await net.ping('h1', '10.0.0.2', 0.5)), 'the black hole');
  expect((await service.scan({ switches: ['s2'] })).findings).toContainEqual(
    expect.objectContaining({ action: 'drop', suspects: ['s2'] }),
  );
  const { id } = await service.action('Isolate', 'active');
  await trafficTakes(LONG);
  await guardsAre('s1,s3');

  // The guards are removed as if they had timed out while the service was dead.
  await service.stop('SIGKILL');
  for (const name of ['s1', 's3'])
    await net.ofctl(['del-flows', name, 'cookie=0x7774000000000000/0xffff000000000000']);
  await service.restart();
  await guardsAre('s1,s3');
  await action({ type: 'Test_Again', lastTest: 'the tables of s2 differ from the intent' });
  await trafficTakes(LONG);

  await net.ofctl(['del-flows', '--strict', 's2', 'priority=100,ip']);
  await action({ id, endedBy: 'test' });
  await trafficTakes(SHORT);
  await guardsAre('');
  expect(await service.get('findings?state=open')).toEqual({ findings: [] });
});

test('a fault below the tables needs approval, and fails its test though its routes are gone', async () => {
  const chain =
    'type filter hook egress device "s2-eth12" priority 0; ether daddr 00:00:00:00:00:02 drop;';
  await net.nft('s2', `table netdev implant { chain out { ${chain} }; }`);
  expect((await service.scan({ switches: ['s2'] })).findings).toMatchObject([
    { action: 'drop', suspects: ['s2', 's3'] },
  ]);
  const { id, held } = await action({ type: 'Isolate', state: 'proposed', suspect: 's2' });
  expect(held).toEqual(['the finding has several suspects: s2, s3']);
  await service.post(
    `actions/${(await action({ type: 'Test_Again', state: 'active', suspect: 's3' })).id}/undo`,
  );
  expect(await service.post(`actions/${id}/approve`)).toMatchObject({
    state: 'active',
    problems: [],
  });
  expect(await guards()).toBe('s1,s3');
  await trafficTakes(LONG);

  await service.wait(
    async () => !JSON.stringify(await service.get('switches/s2/flows')).includes('00:02'),
    'the routes to leave s2',
  );
  const lastTest = 'the link s2:12 → s3:11 drops packets, or a port at one end does';
  await action({ type: 'Test_Again', state: 'active', suspect: 's2', lastTest });

  await net.nft('s2', 'delete table netdev implant');
  await action({ id, endedBy: 'test' });
  await trafficTakes(SHORT);
});

// The paper's FD(f) is s2 here, FD(g) is s1 and FD(b) is s4.
test("the paper's two policy examples", async () => {
  const detour = '<rule>priority=200,ip,nw_dst=10.0.0.2 actions=output:12</rule>';
  const about = (name: string) =>
    `<object type="switch" id="${name}"/><condition kind="forwarding"/>`;
  const policies = policyFile(
    policy(
      'detour',
      `<subject type="switch" id="s1"/>${about('s2')}<action type="Update_forwarding_table">${detour}</action>`,
    ),
    policy('silence', `${about('s2')}<action type="Block_Messages"/>`),
    policy(
      'second',
      `${about('s4')}<action type="Alarm" message="s4 too"/><exception policy="detour"/>`,
    ),
  );
  const file = join(service.dir, 'policies.xml');
  const loaded = async () => JSON.stringify(await service.get('policies'));
  await writeFile(file, policies);
  await service.wait(async () => (await loaded()).includes('detour'), 'the new policies');
  await writeFile(file, policies.replace('"Alarm"', '"Alarum"'));
  await expect(service.post('policies/reload')).rejects.toThrow(/400.*policies\.xml:4: /);
  expect(await loaded()).toContain('"id":"second"');

  const blocked = async () => {
    const metrics = await (await fetch(`${service.url}/metrics`)).text();
    return Number(/^wedgetail_proxy_blocked_messages_total (\d+)/m.exec(metrics)![1]);
  };
  const blockedBefore = await blocked();
  await net.ofctl(['add-flow', 's2', 'priority=100,in_port=11,ip,actions=drop']);
  await service.scan({ switches: ['s2'] });
  const { id } = await action({ policy: 'detour', state: 'active', switch: 's1' });
  const silence = await action({ policy: 'silence', state: 'active', switch: 's2' });
  await service.wait(
    async () => (await blocked()) > blockedBefore,
    "s2's discovery frames to be blocked",
  );
  // Left in force, it would make the controller lose s2's links, and start its routes afresh.
  await service.post(`actions/${silence.id}/undo`);
  await service.wait(() => net.ping('h1', '10.0.0.2', 1), 'traffic by the detour');
  await service.wait(
    async () => /n_packets=[1-9].*priority=200/.test(await net.ofctl(['dump-flows', 's1', 'ip'])),
    "the detour's counter",
  );

  // s1 obeys the response's rule, and is not accused of it.
  await net.ofctl(['add-flow', 's4', 'priority=100,ip,actions=drop']);
  const { findings } = await service.scan({ switches: ['s1', 's4'] });
  expect(new Set(findings.flatMap(({ suspects }) => suspects))).toEqual(new Set(['s4']));
  expect((await service.actions()).map((each) => each.policy)).not.toContain('second');
  await service.post(`actions/${id}/undo`);
  expect(await net.ofctl(['dump-flows', 's1'])).not.toContain('priority=200');
  await service.scan({ switches: ['s4'] });
  await service.wait(() => Promise.resolve(alarms.length === 2), 'the alarm');
  expect(JSON.parse(alarms[1])).toMatchObject({
    action: { message: 's4 too' },
    finding: { suspects: ['s4'] },
  });
  expect(service.logged.join()).toContain('WedgeTail alarm (s4 too): s4 drops packets');
  expect(service.logged.join()).not.toContain('a-secret');
});
