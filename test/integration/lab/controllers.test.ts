import { once } from 'node:events';
import { type AddressInfo, type Socket, createServer } from 'node:net';
import { beforeAll, expect, test } from '@jest/globals';
import { formatRule, parseRule } from '../../../src/formats/flow-text/index.js';
import { load } from '../../../src/index.js';
import { SwitchClient } from '../../../src/openflow/switch-client.js';
import { MininetContainer, matchers } from '../../../src/testing/index.js';
import { startController } from '../../support/controllers.js';
import { BASE_IMAGE, shadowContainers, testEngine } from '../../support/docker.js';

expect.extend(matchers);
beforeAll(testEngine);

const line = async () =>
  new MininetContainer(
    await load({
      switches: { s1: {}, s2: {}, s3: {} },
      links: [
        ['s1:2', 's2:1'],
        ['s2:2', 's3:1'],
      ],
      hosts: { h1: { port: 's1:1' }, h2: { port: 's3:2' } },
    }),
  ).withRuntime('native');

/** A controller on loopback, whose switches the test programs. */
async function ownController() {
  const clients = new Map<bigint | undefined, SwitchClient>();
  const greet = async (socket: Socket) => {
    const client = await SwitchClient.open(socket, { name: 'a switch' });
    clients.set(await client.readDpid(), client);
  };
  const server = createServer((socket) => void greet(socket).catch(() => undefined));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = { port: (server.address() as AddressInfo).port, quietMs: 50 };
  return { address, clients, [Symbol.dispose]: () => void server.close() };
}

test("switches do not share a controller's ct zones, and each of two controllers reads them as given", async () => {
  using first = await ownController();
  using second = await ownController();
  await using testbed = await (await line()).withController(first.address, second.address).start();
  // A switch that took the connection for a known one, as its neighbour's, would drop it.
  const firewall = (zone: string) =>
    [
      'priority=3,arp actions=FLOOD',
      `priority=2,ip actions=load:0x7->NXM_NX_REG0[],ct(table=1,zone=${zone})`,
      `table=1,priority=2,ct_state=+new+trk,ct_zone=7,ct_mark=0,ip,in_port=1 actions=ct(commit,zone=${zone},exec(load:0x1->NXM_NX_CT_MARK[])),output:2`,
      'table=1,priority=1,ct_state=+est+rpl+trk,ip,in_port=2 actions=output:1',
    ].map((text) => parseRule(text));
  const given = [firewall('7'), firewall('7'), firewall('NXM_NX_REG0[0..15]')];
  for (const round of [1, 2]) {
    for (const [index, rules] of given.entries()) {
      const client = first.clients.get(BigInt(index + 1))!;
      if (round > 1) await client.removeRules({});
      expect(await client.addRules(rules)).toEqual([]);
    }
    expect(await testbed.ping({ from: 'h1', to: 'h2' })).toBeAnswered();
  }
  for (const [index, rules] of given.entries()) {
    const held = await second.clients.get(BigInt(index + 1))!.readRules({}, () => undefined);
    const heads = (list: typeof rules) =>
      list.map((rule) => formatRule(rule).match(/priority=\d|(?:ct_)?zone=[^,)]+/g)).sort();
    expect(heads(held!.map(({ rule }) => rule))).toEqual(heads(rules));
  }
  const [{ failure }] = (await testbed.ping({ from: 'h2', to: 'h1', timeoutMs: 150 })).pings;
  expect(failure).toMatchObject({ switch: 's3', reason: 'no rule of table 1 matches it' });
});

test('an OpenFlow 1.0 controller sees neither probes nor implants', async () => {
  const controller = await startController('ovs-testcontroller', undefined, {
    // An exact match of OpenFlow 1.0 would stand above the implant.
    options: ['-O', 'OpenFlow10', '--wildcards'],
  });
  try {
    const address = { ...controller.address, quietMs: 100 };
    await using testbed = await (await line()).withController(address).start();
    expect(await testbed.ping()).toBeAnswered();
    expect(await testbed.audit()).toBeClean();

    // Its frames pass through the control channel, where the controller would forward them.
    await testbed.implant('s2:drop,hidden');
    expect(await testbed.ping({ timeoutMs: 150 })).not.toBeAnswered();
    expect((await testbed.audit()).findings).toMatchObject([{ action: 'drop', suspects: ['s2'] }]);
    await testbed.clearImplants();
    expect(await testbed.ping()).toBeAnswered();
  } finally {
    await controller.stop();
  }
});

test('a controller is reached inside a container that has no network', async () => {
  const container = await (
    await testEngine()
  ).createContainer({
    Image: BASE_IMAGE,
    Cmd: ['timeout', '120', '/controller', '--unixctl=none', 'ptcp:6653:127.0.0.1'],
    HostConfig: {
      NetworkMode: 'none',
      AutoRemove: true,
      Binds: ['/usr/bin/ovs-testcontroller:/controller:ro'],
    },
  });
  try {
    await container.start();
    const address = { container: container.id, port: 6653, quietMs: 100 };
    await using testbed = await (await line()).withController(address).start();
    expect(await testbed.ping()).toBeAnswered();
  } finally {
    await container.remove({ force: true });
  }
  expect(await shadowContainers(process.pid)).toEqual([]);
});
