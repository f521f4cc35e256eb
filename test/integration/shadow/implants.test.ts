import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { formatRule } from '../../../src/formats/flow-text/index.js';
import type { Network } from '../../../src/network/network.js';
import { parseFrame } from '../../../src/packet/parse.js';
import { parseImplant } from '../../../src/shadow/implants/parse.js';
import { type Shadow, startShadow } from '../../../src/shadow/shadow.js';
import {
  AT_EDGES,
  STAR,
  countArrivals,
  networkFrom,
  packetAt,
  packetsAt,
  portsOf,
} from '../../support/shadow.js';

const ONWARD = 'udp,nw_dst=10.0.3.1';

describe.each(['wire', 'patch'] as const)('implants, with %s links', (links) => {
  let network: Network;
  let shadow: Shadow;
  beforeAll(async () => {
    network = await networkFrom(STAR);
    shadow = await startShadow(network, { runtime: 'native', seed: 1, links });
  });
  afterAll(() => shadow.stop());

  const implant = (...texts: string[]) =>
    shadow.setImplants(texts.map((text) => parseImplant(text, network)));
  const send = (match = ONWARD, from = 'a:1') => shadow.exchange([packetAt(from, match)], AT_EDGES);
  const realCount = async () => {
    const stats = await shadow.switch('b').readRules({ cookie: 0n });
    return stats!.reduce((sum, { packets }) => sum + packets, 0);
  };

  test.each([
    ['b:drop', []],
    ['b:replay', ['c:1', 'c:1']],
    ['b:misroute,to=3', ['b:3']],
    ['b:misroute,to=4', ['d:1']],
    ['b:misroute,to=2', ['a:1']],
    ['b:generate', ['c:1']],
    ['b:generate,fabricate', ['c:1', 'c:1']],
  ])('%s acts after the arrival has been counted, once', async (text, ports) => {
    await implant(text);
    const read = await countArrivals(shadow, 'b');
    const capture = await send();
    expect([await read(), portsOf(capture), capture.stopped]).toEqual([1, ports, false]);
  });

  test.each([
    ['in_port=1', [ONWARD, 'a:1'], [ONWARD, 'b:3']],
    ['match=tcp,nw_src=10.9.0.0/16', ['tcp,nw_dst=10.0.3.1,nw_src=10.9.0.1'], [ONWARD]],
    ['tp_dst=22', [`${ONWARD},tp_dst=22`], [`${ONWARD},tp_dst=23`]],
    ['controller', ['udp,nw_dst=10.0.9.1'], [ONWARD]],
  ])('the scope %s spares other traffic', async (scope, hit, spared) => {
    await implant(`b:drop,${scope}`);
    expect(portsOf(await send(...(hit as [string])))).toEqual([]);
    expect(portsOf(await send(...(spared as [string])))).toEqual(['c:1']);
  });

  test('a share is drawn for each frame, even of one flow', async () => {
    await implant('b:drop,share=0.25');
    const packet = packetAt('a:1', ONWARD);
    const capture = await shadow.exchange(
      Array.from({ length: 800 }, () => packet),
      AT_EDGES,
    );
    expect(Math.abs(capture.departures.length - 600)).toBeLessThan(50);
    expect([capture.lost, capture.stopped]).toEqual([0, false]);
  });

  test('an exchange does not wait for frames that are held, and a later one sees them', async () => {
    await implant('a:delay,ms=1000', 'b:delay,ms=30', 'c:delay,ms=30');
    const { departures: early, sentAtUs } = await shadow.exchange(
      packetsAt(20, 'a:1', ONWARD),
      AT_EDGES,
    );
    expect(early).toEqual([]);
    const departures = [];
    for (let tries = 0; tries < 100 && departures.length < 20; tries++)
      departures.push(...(await shadow.exchange([], { taps: 'edge', lingerMs: 100 })).departures);
    expect(departures).toHaveLength(20);
    expect(departures[0].timeUs - sentAtUs[0]).toBeGreaterThan(1_055_000);
  });

  test('a loop that implants make is stopped', async () => {
    await implant('b:misroute,to=1', 'a:misroute,to=2,in_port=2');
    expect((await send()).stopped).toBe(true);
    await implant();
    expect(portsOf(await send())).toEqual(['c:1']);
  });

  test('neighbours that both misroute make no loop unless told to', async () => {
    await implant('a:misroute', 'b:misroute', 'c:misroute');
    const capture = await send(ONWARD, 'b:1');
    expect([portsOf(capture), capture.stopped]).toEqual([['d:1'], false]);
  });

  if (links === 'patch') return;

  test.each([
    ['b:generate', ['eth_src']],
    ['b:generate,field=udp_src', ['tp_src']],
    ['b:generate,field=payload', []],
  ])('%s changes %j', async (text, fields) => {
    await implant(text);
    const packet = packetAt('a:1', ONWARD);
    const { frame } = (await shadow.exchange([packet], AT_EDGES)).departures[0];
    const before = new Map(Object.entries(parseFrame(packet.frame)));
    const changed = Object.entries(parseFrame(frame)).filter(([key, to]) => before.get(key) !== to);
    expect(changed.map(([key]) => key)).toEqual(fields);
    expect(frame).not.toEqual(packet.frame);
  });

  test('implants at one switch act one after the other', async () => {
    await implant('b:replay', 'b:misroute,to=3');
    expect(portsOf(await send())).toEqual(['b:3', 'b:3']);
  });

  test('one that spares probes acts on long flows alone', async () => {
    await implant('b:drop,spare-probes');
    const probes = packetsAt(30, 'a:1', ONWARD);
    const flow = Array.from({ length: 30 }, () => probes[0]);
    expect((await shadow.exchange(probes, AT_EDGES)).departures).toHaveLength(30);
    expect((await shadow.exchange(flow, AT_EDGES)).departures).toHaveLength(15);
  });

  test.each(['drop', 'replay', 'misroute'])(
    'a hidden %s leaves no trace in dumps',
    async (action) => {
      const dump = async () =>
        (await shadow.switch('b').readRules({}))!.map(({ rule }) => formatRule(rule));
      await implant();
      const honest = await dump();
      await implant(`b:${action}`);
      expect(await dump()).not.toEqual(honest);
      await implant(`b:${action},hidden`);
      const before = await realCount();
      expect(portsOf(await send())).not.toEqual(['c:1']);
      expect([await dump(), (await realCount()) - before]).toEqual([honest, 1]);
    },
  );

  test.each([
    ['b:drop,hidden', 1, ['b:CONTROLLER']],
    ['b:drop,lie=deny', 0, []],
    ['b:drop,lie=inflate', 2, []],
    ['b:withhold', undefined, ['c:1', 'b:CONTROLLER']],
  ])('%s reports %s arrivals', async (text, count, ports) => {
    await implant(text);
    const read = await countArrivals(shadow, 'b', 'controller,');
    const capture = await send();
    expect([await read(), portsOf(capture)]).toEqual([count, ports]);
  });
});

test('an implant works in a pipeline that takes every register, and behind a tunnel', async () => {
  const network = await networkFrom(`
switches:
  s:
    ports: {1: {type: geneve}, 2: {type: geneve}}
    flows:
      - xxreg0=0,xxreg1=0,tun_id=5,tun_metadata0=6 actions=write_actions(output:2)
`);
  const implants = [parseImplant('s:replay', network)];
  await using shadow = await startShadow(network, { runtime: 'native', seed: 1, implants });
  const packet = packetAt('s:1', 'udp,tun_id=5,tun_metadata0=6');
  const { departures } = await shadow.exchange([packet], AT_EDGES);
  expect(departures.map(({ metadata }) => metadata)).toEqual([packet.metadata, packet.metadata]);
});
