import { describe, expect, test } from '@jest/globals';
import type { Finding } from '../../src/detection/finding.js';
import { parseFrame } from '../../src/packet/parse.js';
import { type ScanOptions, scan } from '../../src/scan/scan.js';
import { chargesOf } from '../support/drills.js';
import {
  type Fault,
  type MemoryOptions,
  MemoryProber,
  changesPayload,
  delays,
  drops,
  misroutes,
  replays,
} from '../support/memory-prober.js';
import { networkOf, starFile } from '../support/networks.js';

const star = await networkOf(starFile());

async function scanStar(memory: MemoryOptions, options: Partial<ScanOptions> = {}) {
  const result = await scan(star, new MemoryProber(options.reported ?? star, memory), {
    seed: 1,
    ...options,
  });
  return { ...result, faults: chargesOf(result), gapKinds: result.gaps.map(({ kind }) => kind) };
}

/** The fault shows only the first few times that it could. */
function only(times: number, fault: Fault): Fault {
  return (ordered, ...rest) =>
    ordered.length > 0 && times-- > 0 ? fault(ordered, ...rest) : ordered;
}

describe.each([
  ['tapped', false],
  ['counted', true],
])('with %s links', (_, isCounted) => {
  test('a healthy network has every rule, link and path exercised', async () => {
    const { faults, gaps, coverage } = await scanStar({ isCounted });
    expect([faults, gaps, coverage.untested]).toEqual([[], [], []]);
    expect(coverage.links).toEqual({ total: 6, exercised: 6 });
  });

  describe.each(['s1', 's2', 's3'])('%s is named, and alone, when it', (name) => {
    test.each([
      ['drop', drops()],
      ['replay', replays()],
      ['generate', changesPayload()],
      ['delay', delays(30)],
    ])('does %s', async (action, fault) => {
      const { faults, gaps } = await scanStar({ isCounted, faults: { [name]: fault } });
      expect([faults, gaps]).toEqual([[`${name} ${action}`], []]);
    });
  });

  test('the switches behind a misroute are not blamed for what they do with it', async () => {
    expect((await scanStar({ isCounted, faults: { s2: misroutes(4) } })).faults).toEqual([
      's2 misroute',
    ]);
  });

  test('a switch that drops everything hides no fault behind it', async () => {
    const inbound: Fault = (ordered, { inPort }) =>
      inPort === 2 ? [...ordered, ...ordered] : ordered;
    const { faults } = await scanStar({ isCounted, faults: { s2: drops(), s3: inbound } });
    expect(faults).toEqual(['s2 drop', 's3 replay']);
  });
});

test('a grey hole is confirmed with its rate', async () => {
  const { findings } = await scanStar({ faults: { s3: drops(0.2) } });
  expect(findings).toMatchObject([{ suspects: ['s3'], action: 'drop' }]);
  const { sent, affected } = findings[0].retest!;
  expect(affected / sent).toBeLessThan(0.6);
});

describe('a loss that does not come again', () => {
  test('is a gap where probes are the only traffic', async () => {
    const { faults, gaps } = await scanStar({ faults: { s3: only(1, drops()) } });
    expect([faults, gaps]).toMatchObject([[], [{ kind: 'unconfirmed', switch: 's3' }]]);
  });

  test('is put down to load among other traffic', async () => {
    const { faults, gaps } = await scanStar({ isQuiet: false, faults: { s3: only(1, drops()) } });
    expect([faults, gaps]).toEqual([[], []]);
  });
});

test('a copy that does not come again is a gap, whatever the load', async () => {
  const { faults, gapKinds } = await scanStar({
    isQuiet: false,
    faults: { s3: only(1, replays()) },
  });
  expect([faults, gapKinds]).toEqual([[], ['unconfirmed']]);
});

test('a stall accuses nobody, even by elimination', async () => {
  for (const times of [1, 20, 60, 100, 140]) {
    const { faults } = await scanStar({ isCounted: true, faults: { s2: only(times, delays(30)) } });
    expect(faults.filter((fault) => !fault.includes('s2'))).toEqual([]);
  }
});

test('a frame that was too late for its round is retested as a delay', async () => {
  const lostOnce = only(1, drops());
  const slow: Fault = (ordered, arrival, random) =>
    parseFrame(arrival.frame).tp_dst === 22n
      ? delays(30)(lostOnce(ordered, arrival, random), arrival, random)
      : ordered;
  expect((await scanStar({ isQuiet: false, faults: { s4: slow } })).faults).toEqual(['s4 delay']);
});

test('one bad rule is one finding that names it, and is announced once', async () => {
  const reported = await networkOf(
    starFile({ s2: ['priority=30,udp,nw_dst=10.0.3.7 actions=output:4'] }),
  );
  const announced: Finding[] = [];
  const { findings } = await scanStar({}, { reported, onFinding: (each) => announced.push(each) });
  const expected = [
    { suspects: ['s2'], action: 'misroute', reportedRule: { switch: 's2', row: 4 } },
  ];
  expect([findings, announced]).toMatchObject([expected, expected]);
});

test('what was confirmed before the network was lost still stands', async () => {
  const { faults, gapKinds } = await scanStar({ faults: { s2: drops() }, lostAfter: 2 });
  expect([faults, gapKinds]).toEqual([['s2 drop'], ['interrupted']]);
});

test('a budget that runs out is a gap, and its rules are left out', async () => {
  const { gapKinds, coverage } = await scanStar({}, { budgetMs: 0.001 });
  expect([gapKinds, coverage.rules['left-out']]).toEqual([['budget'], 16]);
});

describe('an expectation that the rules break', () => {
  const scanWith = async (followsWholeWays: boolean) => {
    const expectation = { from: 's1:1', packet: 'ip,nw_dst=10.0.3.1', never_reaches: 's3:1' };
    const network = await networkOf({ ...starFile(), expect: [expectation] });
    const prober = new MemoryProber(network);
    if (!followsWholeWays)
      Object.assign(prober, { stages: () => [], abilities: { followsWholeWays } });
    const { findings } = await scan(network, prober, { seed: 1 });
    expect(findings).toMatchObject([{ kind: 'expectation' }]);
    return findings[0].evidence[0];
  };
  const delivered = { exits: [{ port: { switch: 's3', port: 1 } }] };

  test('is shown by the packet that was seen to', async () => {
    expect(await scanWith(true)).toMatchObject({ actual: delivered });
  });

  test('is marked as predicted where no packet goes the whole way', async () => {
    expect(await scanWith(false)).toMatchObject({
      actual: { hops: [], exits: [] },
      predicted: delivered,
    });
  });
});
