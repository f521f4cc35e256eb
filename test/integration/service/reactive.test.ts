import { afterAll, afterEach, beforeAll, expect, test } from '@jest/globals';
import { OF13 } from '../../../src/openflow/wire/numbers.js';
import { buildFrame } from '../../../src/packet/build.js';
import { startQuietController } from '../../support/cabled-bridges.js';
import { startController } from '../../support/controllers.js';
import { type HostsNetwork, startHostsNetwork } from '../../support/hosts-network.js';
import { flowMod } from '../../support/proxy-rig.js';
import { serve } from '../../support/serve.js';

// h1 - s1 - s2 - s3 - h2, with no network file, and controllers that send no LLDP.
const LINKS = [
  ['s1', 's2'],
  ['s2', 's3'],
] as const;
const ARGS = ['--no-replica', '--delay-allowance', '2000'];

let net: HostsNetwork;
beforeAll(async () => {
  net = await startHostsNetwork({
    switches: ['s1', 's2', 's3'],
    hosts: ['s1', 's3'],
    links: LINKS,
  });
});
afterAll(() => net.stop());

const stops: (() => unknown)[] = [];
afterEach(async () => {
  for (const stop of stops.splice(0)) await stop();
});

async function underLearningSwitches(version: '1.0' | '1.3') {
  const controller = await startController('ovs-testcontroller');
  const service = await serve({ controller: controller.address, args: ARGS });
  stops.push(controller.stop, () => service[Symbol.asyncDispose]());
  await net.attach(service.listen, version);
  await service.ready(3);
  for (let pings = 0; pings < 2; pings++)
    await service.wait(() => net.ping('h1', '10.0.0.2', 1), 'traffic');
  return service;
}

const LEARNT = {
  links: expect.arrayContaining([
    ['s1:11', 's2:11'],
    ['s2:12', 's3:11'],
  ]),
};

test("links are learnt, and a learning switch's rules for single flows are tested behind its back", async () => {
  const service = await underLearningSwitches('1.3');
  const icmpRules = async () =>
    (await net.ofctl(['dump-flows', '--no-stats', 's2', 'icmp'])).split('\n').sort();
  const before = await icmpRules();
  const { findings, coverage } = await service.scan();
  expect(findings).toEqual([]);
  expect(await service.get('switches')).toMatchObject(LEARNT);
  // ARP that a real host would believe is all that stays unsent.
  expect(coverage.untested.filter(({ rule }) => !/arp.*output:1$/.test(rule))).toEqual([]);
  expect(coverage.rules.exercised).toBeGreaterThanOrEqual(9);
  expect(await icmpRules()).toEqual(before);

  await service.wait(() => net.ping('h1', '10.0.0.2', 1), 'traffic after the scan');
  const drop = 'type filter hook egress device "s2-eth12" priority 0; ip protocol icmp drop;';
  await net.nft('s2', `table netdev implant { chain out { ${drop} }; }`);
  stops.push(() => net.nft('s2', 'delete table netdev implant'));
  await service.wait(async () => (await service.scan()).findings.length > 0, 'the fault');
  expect(await service.findings()).toMatchObject([{ action: 'drop', suspects: ['s2', 's3'] }]);
});

test('over OpenFlow 1.0 no rule can outrank an exact one, so what crosses a link is a gap', async () => {
  const service = await underLearningSwitches('1.0');
  const { verdict, coverage } = await service.scan();
  expect(verdict).toBe('inconclusive');
  expect(await service.get('switches')).toMatchObject(LEARNT);
  expect(coverage.untested.filter(({ rule }) => /icmp.*output:1$/.test(rule))).toEqual([]);
});

test('a table-miss rule is tested with no packet-in for the controller, and scans keep no idle rule alive', async () => {
  const controller = await startQuietController();
  stops.push(() => controller.stop());
  await using service = await serve({ controller: controller.address, args: ARGS });
  await net.attach(service.listen, '1.3');
  await service.ready(3);
  const rules = [
    'priority=0 actions=CONTROLLER:128',
    'priority=5,idle_timeout=600,udp,in_port=1 actions=output:11',
  ];
  await (await controller.channel(1)).send(rules.map((rule) => flowMod(OF13, rule)));
  const hits = async () => /n_packets=(\d+)/.exec(await net.ofctl(['dump-flows', 's1', 'udp']))![1];
  const scan = async () => (await service.scan({ switches: ['s1'] })).coverage;

  expect((await scan()).rules).toMatchObject({ exercised: 2, heldBack: 0 });
  const afterFirst = await hits();
  const second = await service.scan({ switches: ['s1'] });
  expect(second).toMatchObject({
    verdict: 'clean',
    coverage: { rules: { exercised: 1, leftOut: 1 } },
  });
  expect(await hits()).toBe(afterFirst);

  await net.send('h1', [buildFrame({ eth_type: 0x800n, nw_proto: 17n, nw_ttl: 64n })]);
  await service.wait(async () => (await hits()) !== afterFirst, 'real traffic to be counted');
  expect((await scan()).rules.exercised).toBe(2);
  const isFromHost = (frame: Buffer) => frame.readUIntBE(6, 6) <= 2;
  expect(controller.packetIns.filter((frame) => !isFromHost(frame))).toEqual([]);
});
