import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { type Shadow, startShadow } from '../../../src/shadow/shadow.js';
import {
  AT_EDGES,
  EVERYWHERE,
  STAR,
  countArrivals,
  networkFrom,
  packetAt,
  packetsAt,
  portsOf,
} from '../../support/shadow.js';

const ONWARD = 'udp,nw_dst=10.0.3.1';

let shadow: Shadow;
beforeAll(async () => {
  shadow = await startShadow(await networkFrom(STAR), { runtime: 'native', seed: 1 });
});
afterAll(() => shadow.stop());

test('background traffic reaches the switches, but no capture', async () => {
  const read = await countArrivals(shadow, 'b');
  const packets = [packetAt('a:1', ONWARD), packetAt('a:1', 'udp,nw_dst=10.0.9.1')];
  await shadow.startTraffic({ packets, ratePerSecond: 2000 });
  expect(shadow.quiet).toBe(false);
  const capture = await shadow.exchange([packetAt('a:1', ONWARD)], {
    ...EVERYWHERE,
    lingerMs: 100,
  });
  expect([portsOf(capture), capture.lost, capture.stopped]).toEqual([
    ['a:2', 'b:2', 'c:1'],
    0,
    false,
  ]);

  await shadow.stopTraffic();
  expect(shadow.quiet).toBe(true);
  expect(await read()).toBeGreaterThan(10);
  const readAgain = await countArrivals(shadow, 'b');
  await shadow.exchange([], { ...AT_EDGES, lingerMs: 20 });
  expect(await readAgain()).toBe(0);
});

test('an exchange waits for a queue, whose drops are counted and are not lost', async () => {
  await shadow.setBottlenecks([
    { port: { switch: 'b', port: 2 }, ratePerSecond: 200, queueMs: 50 },
  ]);
  const burst = { ...AT_EDGES, ratePerSecond: 100_000 };
  const { departures, lost } = await shadow.exchange(packetsAt(100, 'a:1', ONWARD), burst);
  const { sent, dropped } = (await shadow.readBottlenecks())[0];
  expect([departures.length, sent + dropped, lost]).toEqual([sent, 100, 0]);
  expect(dropped).toBeGreaterThan(0);
});

test('traffic that overloads a bottleneck costs probes too, until it is taken away', async () => {
  await shadow.setBottlenecks([{ port: { switch: 'b', port: 2 }, ratePerSecond: 1000 }]);
  await shadow.startTraffic({ packets: [packetAt('a:1', ONWARD)], ratePerSecond: 2000 });
  const arrived = async () => {
    const { departures, lost, stopped } = await shadow.exchange(
      packetsAt(80, 'a:1', ONWARD),
      AT_EDGES,
    );
    expect([lost, stopped]).toEqual([0, false]);
    return departures.length;
  };
  expect(await arrived()).toBeLessThan(75);
  await shadow.setBottlenecks([]);
  expect(await arrived()).toBe(80);
});

test('a bottleneck needs a cable', async () => {
  const atEdge = { port: { switch: 'b', port: 3 }, ratePerSecond: 1000 };
  await expect(shadow.setBottlenecks([atEdge])).rejects.toThrow('b:3 has no cable');
});
