import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { formatRule } from '../../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { switchOf } from '../../../src/network/network.js';
import { portAddress } from '../../../src/network/ports.js';
import { claim, connections } from '../../support/attack-frames.js';
import { startController } from '../../support/controllers.js';
import { type HostsNetwork, startHostsNetwork } from '../../support/hosts-network.js';
import { startWatchedProxy, until } from '../../support/proxy.js';

let net: HostsNetwork;
let osKen: Awaited<ReturnType<typeof startController>>;
let learning: typeof osKen;

beforeAll(async () => {
  [net, osKen, learning] = await Promise.all([
    startHostsNetwork({ switches: ['s1', 's2'], hosts: ['s1', 's2', 's2'], links: [['s1', 's2']] }),
    startController('os-ken'),
    startController('ovs-testcontroller'),
  ]);
});

afterAll(() => Promise.all([net.stop(), osKen.stop(), learning.stop()]));

type Options = Omit<Parameters<typeof startWatchedProxy>[0], 'controller'>;

async function attach(controller: typeof osKen, version: '1.0' | '1.3', options: Options = {}) {
  // First, lest a host that refreshes a neighbour should set up routes before the test does.
  for (const { name } of net.hosts) await net.ip(name, 'neigh', 'flush', 'all');
  const watched = await startWatchedProxy({ controller: controller.address, ...options });
  await net.attach(watched.proxy.address, version);
  await watched.ready('s1', 's2');
  return watched;
}

describe.each(['1.0', '1.3'] as const)('OpenFlow %s', (version) => {
  test.each(['os-ken', 'ovs-testcontroller'])(
    'hosts reach each other under %s, and nothing is raised',
    async (kind) => {
      await using watched = await attach(kind === 'os-ken' ? osKen : learning, version);
      const { proxy, findings, logged } = watched;
      if (kind === 'os-ken') {
        const [link] = await until(() => proxy.snapshot().links[0] && proxy.snapshot().links);
        expect(link.map(portAddress).sort()).toEqual(['s1:11', 's2:11']);
      }
      for (const name of ['s1', 's2']) {
        // The controller may add a rule, or start its routes afresh, between the two readings.
        const { stored, dump } = await until(async () => {
          for (const [host, address] of [
            ['h1', '10.0.0.2'],
            ['h3', '10.0.0.1'],
            ['h2', '10.0.0.3'],
          ] as const) {
            expect(await net.ping(host, address, 10)).toBe(true);
          }

          expect(await proxy.verify(name)).toEqual([]);
          const before = proxy.snapshot();
          await proxy.flush();
          const stored = switchOf(await proxy.intentAt(new Date(), 'accepted'), name);
          const dump = await net.ofctl(['dump-flows', '--no-stats', '--no-names', name]);
          await proxy.verify(name);
          return proxy.snapshot() === before && stored.rules.size > 1
            ? { stored, dump }
            : undefined;
        }, 'routes that stay');
        const own = await parseNetwork(
          JSON.stringify({ version: 1, switches: { [name]: { flows: dump.split('\n') } } }),
          { file: 'dump.json', allowFiles: false },
        );
        const lines = ({ rules }: typeof stored) =>
          Array.from(rules, (rule) =>
            formatRule(rule).replace(/vlan_tci=0x0+(\/0x1fff)?/, 'untagged'),
          ).sort();
        expect(lines(stored)).toEqual(lines(switchOf(own.network, name)));
      }
      expect([...switchOf(proxy.snapshot(), 's2').ports.keys()]).toEqual([1, 2, 11]);
      expect(proxy.paths()).toContainEqual(['s1', 's2']);
      expect(findings).toEqual([]);
      expect(logged.filter((line) => !line.startsWith('info'))).toEqual([]);
    },
  );
});

test('a host that claims a live address is found and kept from the controller; a failover is not', async () => {
  await using watched = await attach(learning, '1.0');
  const { proxy, findings } = watched;
  await net.ip('h2', 'addr', 'add', '10.0.0.9/24', 'dev', 'h2-eth0');
  expect(await net.ping('h1', '10.0.0.2')).toBe(true);
  expect(await net.ping('h1', '10.0.0.9')).toBe(true);
  proxy.block({ types: ['forged_arp'] });

  await net.ip('h2', 'addr', 'del', '10.0.0.9/24', 'dev', 'h2-eth0');
  await net.send('h3', [claim(0x0a000009n)]);
  await until(
    async () => (await net.ip('h1', 'neigh', 'show', '10.0.0.9')).includes(':00:03'),
    'the failover',
  );
  expect(findings).toEqual([]);

  await net.send('h3', [claim(0x0a000002n), claim(0x0a000002n)]);
  const finding = await watched.finding('arp-poisoning');
  expect(finding.summary).toBe(
    '00:00:00:00:00:03 at s2:2 claims 10.0.0.2, which 00:00:00:00:00:02 at s2:1 still answers for',
  );
  await until(() => proxy.counters.blockedMessages === 2, 'both frames to be dropped');
  expect(await net.ip('h1', 'neigh', 'show', '10.0.0.2')).toContain(':00:02');
});

test('a host that opens connections fills the table and floods the controller', async () => {
  await using watched = await attach(learning, '1.3', { thresholds: { learningMs: 900 } });
  await net.vsctl(
    '--',
    '--id=@t',
    'create',
    'flow_table',
    'flow_limit=50',
    'overflow_policy=refuse',
    '--',
    'set',
    'bridge',
    's1',
    'flow_tables:0=@t',
  );
  expect(await net.ping('h1', '10.0.0.2')).toBe(true);
  await net.send('h1', connections(20), 20);
  await until(
    () =>
      watched.proxy.status().switches.every(({ packetInThreshold }) => packetInThreshold === 200),
    'a learned threshold',
  );
  expect(watched.findings).toEqual([]);

  await until(async () => {
    await net.send('h1', connections(2100, 20), 600);
    return watched.findings.some(
      (each) => each.kind === 'packet-in-flood' && each.port?.switch === 's1',
    );
  }, 'the flood');
  const port = { switch: 's1', port: 1 };
  expect(await watched.finding('table-exhaustion')).toMatchObject({ suspects: ['s1'], port });
  await until(
    () => switchOf(watched.proxy.snapshot('refused'), 's1').rules.size > 100,
    'refused rules',
  );
  await net.vsctl('clear', 'bridge', 's1', 'flow_tables');
});

test('floods in sum and forged packet-ins are found, and honest packet-ins are not', async () => {
  await using watched = await attach(osKen, '1.3', { thresholds: { packetInsInSum: 150 } });
  await until(() => watched.proxy.snapshot().links.length > 0);
  expect(await net.ping('h1', '10.0.0.2', 10)).toBe(true);
  // No host has this address, so each frame goes to the controller.
  const strays = connections(350).map((frame) =>
    Buffer.concat([Buffer.from('020000000099', 'hex'), frame.subarray(6)]),
  );
  await until(async () => {
    await Promise.all([
      net.send('h1', strays, 100),
      net.send(
        'h3',
        strays.map((frame) => Buffer.from(frame).fill(3, 11, 12)),
        100,
      ),
    ]);
    return watched.findings.length > 0;
  }, 'the flood');
  expect((await watched.finding('packet-in-flood')).suspects).toEqual(['s1', 's2']);
  expect(watched.findings).toHaveLength(1);

  // Whoever has the switch makes it report frames that a rule forwards, or from a port that it lacks.
  expect(await net.ping('h1', '10.0.0.2')).toBe(true);
  const forged = () => watched.findings.filter(({ kind }) => kind === 'forged-packet-in');
  const [frame] = connections(1).map((each) => each.toString('hex'));
  // After a check that a busy machine made slow, the next is up to 30 s away.
  for (let round = 0; round < 700 && forged().length < 2; round++) {
    await sleep(100);
    await net.ofctl(['packet-out', 's1', `in_port=1 packet=${frame} actions=controller`]);
    await net.ofctl(['packet-out', 's2', `in_port=77 packet=${frame} actions=controller`]);
  }
  expect(
    forged()
      .map(({ summary }) => summary)
      .sort(),
  ).toEqual([
    's1 forges packet-ins: its rules do not send such a packet from port 1 to the controller',
    's2 forges packet-ins: it has no port 77',
  ]);
});
