import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { claim, connections } from '../../support/attack-frames.js';
import { startController } from '../../support/controllers.js';
import {
  type HostsNetwork,
  hasSteadyRoutes,
  startHostsNetwork,
} from '../../support/hosts-network.js';
import { policy, policyFile } from '../../support/policies.js';
import { until } from '../../support/proxy.js';
import { type Served, serve } from '../../support/serve.js';

// The six scenarios of the paper's evaluation, on h1 - s1 - s2 - s3 - h2 and h3.
const TO_H2 = 'cookie=0xbad,priority=100,ip,dl_dst=00:00:00:00:00:02';

let net: HostsNetwork;
let service: Served;

beforeAll(async () => {
  const links = [
    ['s1', 's2'],
    ['s2', 's3'],
  ] as const;
  net = await startHostsNetwork({ switches: ['s1', 's2', 's3'], hosts: ['s1', 's3', 's3'], links });
});
afterAll(() => net.stop());

function underController(
  kind: 'os-ken' | 'ovs-testcontroller',
  options: Parameters<typeof serve>[0],
) {
  let controller: Awaited<ReturnType<typeof startController>>;
  beforeAll(async () => {
    controller = await startController(kind);
    service = await serve({ ...options, controller: controller.address });
    await net.attach(service.listen);
    await service.ready(3, kind === 'os-ken' ? 2 : 0);
    await service.wait(() => net.ping('h1', '10.0.0.2', 1), 'traffic');
  });
  afterAll(() => Promise.all([service[Symbol.asyncDispose](), controller.stop()]));
}

describe('compromised switches', () => {
  underController('os-ken', { args: ['--no-replica', '--delay-allowance', '2000'] });
  beforeEach(() => service.wait(() => hasSteadyRoutes(net, 's2'), 'steady routes'));
  afterEach(async () => {
    for (const name of ['s1', 's2']) await net.ofctl(['del-flows', name, 'cookie=0xbad/-1']);
  });

  const deeds = async (...switches: string[]) => {
    const { findings } = await service.scan(switches.length > 0 ? { switches } : {});
    return [
      ...new Set(findings.map(({ suspects, action = '' }) => `${suspects.join()} ${action}`)),
    ].sort();
  };
  async function sendsToH2(copies: number) {
    const received = async () =>
      Number(
        /"rx":\{"bytes":\d+,"packets":(\d+)/.exec(
          await net.ip('h2', '-j', '-s', 'link', 'show', 'h2-eth0'),
        )![1],
      );
    // The datapath's cache may still send the first frames the old way.
    await service.wait(async () => {
      const before = await received();
      await net.send('h1', connections(20), 200);
      const haveCome = async () => (await received()) - before >= 20 * copies;
      return until(haveCome, 'the copies', 3000).catch(() => false);
    }, `${copies} copies of each frame`);
  }

  test('with none, a scan is clean, and the controller sees none of its probes', async () => {
    const routes = () => net.ofctl(['dump-flows', '--no-stats', '--sort', 's2']);
    const before = await routes();
    const report = await service.scan();
    expect(report).toMatchObject({ verdict: 'clean', subject: 'live', findings: [], gaps: [] });
    expect(report.coverage.rules.exercised).toBeGreaterThanOrEqual(6);
    expect(await routes()).toBe(before);
    expect(await service.findings()).toEqual([]);
    const { zones } = await service.get<{ zones: { name: string; score: number }[][] }>('zones');
    expect(zones.flat().filter(({ score }) => score > 0)).toHaveLength(3);
  });

  test('network DoS: two switches make a loop that magnifies a flow', async () => {
    // The TTL ends the loop, and makes the copy a changed packet.
    await net.ofctl(['add-flow', 's2', `${TO_H2},in_port=11,actions=output:12,dec_ttl,in_port`]);
    await net.ofctl(['add-flow', 's1', `${TO_H2},in_port=11,actions=in_port`]);
    await sendsToH2(10);
    expect(await deeds('s1', 's2')).toEqual([expect.stringMatching(/^s1 /), 's2 generate']);
  });

  test('network-to-host DoS: a switch multiplies what goes to a host', async () => {
    await net.ofctl(['add-flow', 's2', `${TO_H2},actions=output:12,output:12,output:12,output:12`]);
    await sendsToH2(4);
    expect(await deeds('s2')).toEqual(['s2 replay']);
  });

  test('black hole: a switch ends a path, and a later scan resolves the finding', async () => {
    await net.ofctl(['add-flow', 's2', `${TO_H2},actions=drop`]);
    await service.wait(async () => !(await net.ping('h1', '10.0.0.2', 0.5)), 'the black hole');
    expect(await deeds('s2')).toEqual(['s2 drop']);
    await net.ofctl(['del-flows', 's2', 'cookie=0xbad/-1']);
    expect(await deeds()).toEqual([]);
    const finding = (await service.findings()).find(({ action }) => action === 'drop');
    expect(finding).toMatchObject({ suspects: ['s2'], state: 'resolved', resolvedBy: 'scan' });
  });
});

describe('malicious hosts', () => {
  const shield =
    '<condition kind="arp-poisoning"/><action type="Block_Messages" messages="forged_arp"/>';
  const shed =
    '<object type="switch" id="s1"/><condition kind="packet-in-flood"/><action type="Block_Messages" messages="packet_in"/>';
  underController('ovs-testcontroller', {
    files: { 'policies.xml': policyFile(policy('shield', shield), policy('shed', shed)) },
    args: ['--no-replica', '--policies', 'policies.xml', '--enforce', '--max-packet-ins', '200'],
  });

  test('ARP poisoning: even the first forged frame is kept from the controller', async () => {
    await net.ip('h1', 'neigh', 'flush', 'all');
    expect(await net.ping('h1', '10.0.0.2')).toBe(true);
    await net.send('h3', [claim(0x0a000002n)]);
    expect(await service.finding('arp-poisoning')).toMatchObject({
      suspects: ['s3'],
      port: 's3:2',
    });
    expect(await (await fetch(`${service.url}/metrics`)).text()).toContain(
      'proxy_blocked_messages_total 1\n',
    );
    expect(await net.ip('h1', 'neigh', 'show', '10.0.0.2')).toContain(':00:02');
  });

  test('table exhaustion: a host makes the controller fill a table', async () => {
    const table = [
      '--',
      '--id=@t',
      'create',
      'flow_table',
      'flow_limit=30',
      'overflow_policy=refuse',
    ];
    await net.vsctl(...table, '--', 'set', 'bridge', 's1', 'flow_tables:0=@t');
    await net.send('h1', connections(60), 100);
    expect(await service.finding('table-exhaustion')).toMatchObject({
      suspects: ['s1'],
      port: 's1:1',
    });
    const { refused } = await service.get<{ refused: string[] }>('switches/s1/flows');
    expect(refused.length).toBeGreaterThan(0);
  });

  test('controller DoS: a flood of packet-ins is found and shed', async () => {
    const { finding } = await service.wait(async () => {
      await net.send('h1', connections(2100, 60), 600);
      return (await service.actions()).find(
        (each) => each.policy === 'shed' && each.state === 'active',
      );
    }, 'the block');
    expect(await service.get(`findings/${finding}`)).toMatchObject({
      kind: 'packet-in-flood',
      port: 's1:1',
    });
  });
});
