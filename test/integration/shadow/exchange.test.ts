import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { type Shadow, startShadow } from '../../../src/shadow/shadow.js';
import {
  AT_EDGES,
  EVERYWHERE,
  countArrivals,
  networkFrom,
  ownSwitchDaemon,
  packetAt,
  packetsAt,
  portsOf,
} from '../../support/shadow.js';

const FAN = Array.from({ length: 15 }, (_, n) => n + 4);
const NETWORK = `
switches:
  a:
    ports: [1, 2, 3]
    flows:
      - udp,tp_dst=9 actions=output:2,output:3,in_port
      - udp,tp_dst=8,in_port=2 actions=in_port
      - priority=1,in_port=1 actions=output:2
  b:
    ports: [1, 2, 3, ${FAN.join()}]
    flows:
      - udp,tp_dst=1 actions=output:1
      - udp,tp_dst=2 actions=${FAN.map((port) => `output:${port}`).join()}
      - udp,tp_dst=3 actions=${FAN.map(() => 'controller').join()}
      - udp,tp_dst=4 actions=${'controller,'.repeat(400)}output:1
      - udp,tp_dst=8 actions=in_port
      - udp,tp_dst=9 actions=output:2,output:3,in_port
links: [["a:2", "b:2"], ["a:3", "b:3"]]
`;

describe.each([
  ['without', false],
  ['with', true],
])('an exchange %s the datapath cache', (_, datapathCache) => {
  let shadow: Shadow;
  beforeAll(async () => {
    const network = await networkFrom(NETWORK);
    shadow = await startShadow(network, { runtime: 'native', seed: 1, datapathCache });
  });
  afterAll(() => shadow.stop());

  test('sees each departure once, in order, and never the injected frame', async () => {
    const packets = [packetAt('a:1', 'udp,tp_dst=1'), packetAt('b:2', 'udp,tp_dst=1')];
    const [fromEdge, fromLink] = await Promise.all(
      packets.map((packet) => shadow.exchange([packet], EVERYWHERE)),
    );
    expect(portsOf(fromEdge)).toEqual(['a:2', 'b:1']);
    expect(portsOf(fromLink)).toEqual(['b:1']);
    expect(fromEdge.departures[0].timeUs).toBeGreaterThan(fromEdge.sentAtUs[0]);
    expect(fromEdge.departures[1].frame).toEqual(packets[0].frame);
  });

  test('counts at a new rule exactly the packets that came after it', async () => {
    const packets = Array.from({ length: 300 }).fill(packetAt('a:1', 'udp,tp_dst=1')) as never[];
    await shadow.exchange(packets, AT_EDGES);
    const read = await countArrivals(shadow, 'b');
    await shadow.exchange(packets.slice(100), AT_EDGES);
    expect(await read()).toBe(200);
  });

  test('loses nothing of a flood', async () => {
    const capture = await shadow.exchange(packetsAt(1000, 'a:1', 'udp,tp_dst=2'), AT_EDGES);
    expect(capture.departures.length).toBe(15_000);
    expect([capture.lost, capture.stopped]).toEqual([0, false]);
  });

  test('loses nothing of thousands of packet-ins', async () => {
    const capture = await shadow.exchange(packetsAt(400, 'a:1', 'udp,tp_dst=3'), AT_EDGES);
    expect([capture.packetIns.length + capture.lost, capture.stopped]).toEqual([6000, false]);
    expect(capture.lost).toBe(0);
  });

  test.each([
    ['a frame that circles', 8],
    ['a storm that multiplies', 9],
  ])('stops %s, and works afterwards', async (_name, port) => {
    const storm = await shadow.exchange([packetAt('a:1', `udp,tp_dst=${port}`)], AT_EDGES);
    expect(storm.stopped).toBe(true);
    const after = await shadow.exchange([packetAt('a:1', 'udp,tp_dst=1')], EVERYWHERE);
    expect([portsOf(after), after.stopped, after.lost]).toEqual([['a:2', 'b:1'], false, 0]);
  });

  test('waits for a daemon that is not being run', async () => {
    const daemon = ownSwitchDaemon();
    process.kill(daemon, 'SIGSTOP');
    const exchanged = shadow.exchange(packetsAt(50, 'a:1', 'udp,tp_dst=1'), AT_EDGES);
    await sleep(300);
    process.kill(daemon, 'SIGCONT');
    expect((await exchanged).departures).toHaveLength(50);
  });

  test('spaces packets at the given rate', async () => {
    const packets = packetsAt(50, 'a:1', 'udp,tp_dst=1');
    const { sentAtUs } = await shadow.exchange(packets, { ...AT_EDGES, ratePerSecond: 1000 });
    expect(sentAtUs.at(-1)! - sentAtUs[0]).toBeGreaterThan(40_000);
  });

  if (datapathCache) return;

  test('owns up to packet-ins that no queue could hold', async () => {
    const capture = await shadow.exchange(packetsAt(4, 'b:2', 'udp,tp_dst=4'), AT_EDGES);
    expect(capture.packetIns.length).toBeLessThan(1600);
    expect(capture.lost).toBeGreaterThan(0);
  });

  test('refuses a port that is not there, and a frame that is none', async () => {
    await expect(shadow.exchange([packetAt('a:7', 'udp')], AT_EDGES)).rejects.toThrow(
      'no port a:7',
    );
    const runt = { ...packetAt('a:1', 'udp'), frame: Buffer.alloc(5) };
    await expect(shadow.exchange([runt], AT_EDGES)).rejects.toThrow('A frame of 5 bytes');
  });
});
