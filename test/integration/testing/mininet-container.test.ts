import { beforeAll, expect, test } from '@jest/globals';
import { audit, load, trace } from '../../../src/index.js';
import { MininetContainer, matchers } from '../../../src/testing/index.js';
import { freePort, startController } from '../../support/controllers.js';
import { shadowContainers, testEngine } from '../../support/docker.js';

// An engine without a bridge has no gateway to find.
process.env.TESTCONTAINERS_HOST_OVERRIDE = '127.0.0.1';
expect.extend(matchers);
beforeAll(testEngine);

const pair = (flows: string[] = []) =>
  load({
    switches: {
      s1: { ports: [1, 2, 3], dpid: '00000000000000a1', flows },
      s2: { ports: [1, 2], flows },
    },
    links: [['s1:2', 's2:2']],
  });
const between = (from: number, to: number) =>
  `udp,dl_src=02:00:00:00:00:0${from},dl_dst=02:00:00:00:00:0${to}`;

test('a testbed holds the rules of the file, has no network, and leaves nothing', async () => {
  const flows = [
    'udp,in_port=1 actions=mod_tp_dst:7,output:2',
    'udp,in_port=2 actions=output:1',
    'arp,in_port=1 actions=output:2',
    'arp,in_port=2 actions=in_port',
  ];
  await using testbed = await new MininetContainer(await pair(flows)).start();
  const [{ Labels, HostConfig }] = await shadowContainers(process.pid);
  expect([Labels['org.testcontainers'], HostConfig.NetworkMode]).toEqual(['true', 'none']);

  const [udp, arp, tcp] = await Promise.all(
    ['udp', 'arp', 'tcp'].map((packet) => testbed.send({ from: 's1:1', packet })),
  );
  expect(udp).toReach('s2:1');
  expect(udp).toPassThrough('s1', 's2');
  expect(tcp).toBeDropped();
  expect(() => expect(udp).toReach('s1:3')).toThrow('actual  s1 → s2 → s2:1');
  expect(() => expect(arp).toBeDropped()).toThrow('but it loops');
  await testbed.stop();
  expect(await shadowContainers(process.pid)).toEqual([]);
});

test("a user's controller drives it, and may be restarted", async () => {
  let controller = await startController('ovs-testcontroller');
  try {
    await using testbed = await new MininetContainer(
      await pair(['priority=60000,tcp actions=drop']),
    )
      .withController(controller.address)
      .start();
    const flooded = await testbed.send({ from: 's1:1', packet: between(1, 2) });
    expect(flooded).toReach('s2:1');
    expect(flooded).toReach('s1:3');
    const answer = { from: 's2:1', packet: between(2, 1) };
    const learned = await testbed.send(answer);
    expect(learned).toReach('s1:1');
    expect(learned).not.toReach('s1:3');
    const tables = await testbed.capture();
    expect(await trace(tables, answer)).toReach('s1:1');
    expect(await trace(tables, { from: 's1:1', packet: 'tcp' })).toBeDropped();

    await controller.stop();
    controller = await startController('ovs-testcontroller', controller.address.port);
    expect(await testbed.send({ from: 's1:3', packet: between(3, 4) })).toReach('s2:1');
  } finally {
    await controller.stop();
  }
});

test('a controller that is not there is named, and nothing is left', async () => {
  const absent = { port: await freePort(), timeoutMs: 300 };
  await expect(new MininetContainer(await pair()).withController(absent).start()).rejects.toThrow(
    /did not take s1, s2 .*ECONNREFUSED/,
  );
  expect(await shadowContainers(process.pid)).toEqual([]);
});

test('an audit that is aborted rejects with the reason, and leaves nothing', async () => {
  const controller = new AbortController();
  const reason = new Error('enough');
  const auditing = audit(await pair(['in_port=1 actions=output:2']), {
    runtime: 'docker',
    signal: controller.signal,
    onProgress: ({ task }) => {
      if (task === 'probing') controller.abort(reason);
    },
  });
  await expect(auditing).rejects.toBe(reason);
  expect(await shadowContainers(process.pid)).toEqual([]);
});
