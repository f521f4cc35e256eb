import { describe, expect, test } from '@jest/globals';
import { Predictor } from '../../src/hsa/predictor.js';
import { Cabling } from '../../src/network/cabling.js';
import { Random } from '../../src/network/random.js';
import { buildFrame } from '../../src/packet/build.js';
import { parseFrame } from '../../src/packet/parse.js';
import { withField } from '../../src/packet/rewrite.js';
import { arrivalKey } from '../../src/probing/fingerprint.js';
import { Identifier } from '../../src/probing/identify.js';
import { tokensOf, withFreshToken } from '../../src/probing/token.js';
import { placeTraffic, servicePortsOf, sortTraffic } from '../../src/probing/traffic.js';
import { findUnusedResources } from '../../src/probing/witnesses/unused-resources.js';
import { networkOf, starFile } from '../support/networks.js';
import { stagedProbe } from '../support/observations.js';

const network = await networkOf(starFile());
const KEY = Buffer.alloc(16, 1);
const udp = (source: bigint, port: bigint, payload: Buffer) =>
  buildFrame(
    {
      eth_type: 0x800n,
      nw_proto: 17n,
      nw_ttl: 9n,
      nw_src: source,
      nw_dst: 0x0a000301n,
      tp_src: 40000n,
      tp_dst: port,
    },
    payload,
  );

test.each([24, 25, 300])(
  'a fresh token leaves the checksum of a %d-byte payload right',
  (length) => {
    const random = new Random(length);
    const frame = udp(1n, 53n, random.bytes(length));
    const fresh = withFreshToken(frame, random);
    expect(tokensOf(fresh).filter((token) => tokensOf(frame).includes(token))).toEqual([]);
    expect(fresh).toEqual(udp(1n, 53n, fresh.subarray(-length)));
  },
);

describe('copies of a probe', () => {
  test('can be told apart by a counting rule, and keep what was pinned', () => {
    const { probe, maker } = stagedProbe(
      network,
      's1:1',
      'udp,dl_src=02:00:00:00:00:01,nw_dst=10.0.3.1',
    );
    const copies = maker.copies(probe, probe.arrival, 20);
    expect(new Set(copies.map(({ arrival }) => arrivalKey(arrival))).size).toBe(20);
    expect(new Set(copies.map(({ arrival }) => parseFrame(arrival.frame).eth_src))).toEqual(
      new Set([0x020000000001n]),
    );
  });

  test('are one alone when nothing is left to vary', () => {
    const pinned = 'dl_type=0x88b5,dl_src=02:00:00:00:00:01,dl_dst=02:00:00:00:00:02';
    const { probe, maker } = stagedProbe(network, 's1:1', pinned);
    expect(maker.copies(probe, probe.arrival, 20)).toHaveLength(1);
  });
});

test('a probe is recognised after a change to its headers or to its payload', () => {
  const { probe, frame } = stagedProbe(network, 's1:1', 'udp,nw_dst=10.0.3.1');
  const identifier = new Identifier([probe], KEY);
  const wiped = (bytes: number) => ({ frame: Buffer.from(frame).fill(0, frame.length - bytes) });
  expect(identifier.byContent({ frame: withField(frame, 'nw_src', 7n) })).toBe(probe);
  expect(identifier.byContent(wiped(1))).toBe(probe);
  expect(identifier.byContent(wiped(20))).toBeUndefined();
  expect(identifier.byHeaders(wiped(20))).toBe(probe);
  expect(identifier.byHeaders({ frame: udp(1n, 53n, Buffer.alloc(30)) })).toBeUndefined();
});

test("a frame with a probe's headers is a stranger where the probe itself passed too", () => {
  const { probe, frame } = stagedProbe(network, 's1:1', 'udp,nw_dst=10.0.3.1');
  const forged = Buffer.from(frame).fill(0, frame.length - 20);
  const frames = [
    { frame, port: 1 },
    { frame: forged, port: 1 },
    { frame: forged, port: 2 },
  ];
  const owner = new Identifier([probe], KEY).among(frames, ({ port }) => ({ switch: 's1', port }));
  expect(frames.map(owner)).toEqual([probe, undefined, probe]);
});

test('counting rules keep clear of the tables and register bits that the rules use', async () => {
  const busy = await networkOf(
    starFile({
      s1: [
        'table=253,reg15=0x1/0x3 actions=resubmit(,252)',
        'table=1 actions=move:NXM_NX_XXREG3[2..3]->NXM_NX_REG0[0..1],load:0->NXM_NX_REG15[4]',
      ],
    }),
  );
  expect(findUnusedResources([busy])).toEqual({
    table: 251,
    mark: { field: 'reg15', value: 0x20n, mask: 0x20n },
  });
});

describe('ordinary traffic', () => {
  const predictor = new Predictor(network);
  const frames = [
    { frame: udp(0x0a000405n, 5353n, Buffer.from('first')) },
    { frame: udp(0x0a000405n, 5353n, Buffer.from('first')) },
    { frame: udp(0x0a000405n, 5353n, Buffer.from('second')) },
    { frame: udp(0x0a000405n, 69n, Buffer.from('third')), port: 's2:1' },
  ];
  const arrivals = placeTraffic(frames, predictor, new Cabling(network), new Random(1));

  test('enters where its sender lives, unless its capture names a port', () => {
    expect(arrivals.map((each) => `${each.switch}:${each.inPort}`)).toEqual([
      's4:1',
      's4:1',
      's4:1',
      's2:1',
    ]);
  });

  test('is set aside where labels collide, and after the first packet of a tracked connection', () => {
    expect(sortTraffic(arrivals, predictor, KEY, false)).toMatchObject({
      probes: { length: 3 },
      collisions: 1,
      stateful: 0,
    });
    expect(sortTraffic(arrivals, predictor, KEY, true)).toMatchObject({
      probes: { length: 2 },
      collisions: 1,
      stateful: 1,
    });
  });

  test('names its service ports', () => {
    expect(servicePortsOf(frames)).toEqual([5353, 69]);
  });
});
