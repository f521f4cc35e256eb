import { describe, expect, test } from '@jest/globals';
import { deviationsOf } from '../../src/detection/deviation.js';
import { HopTimer } from '../../src/detection/timing.js';
import { withField } from '../../src/packet/rewrite.js';
import type { ProbeResult } from '../../src/probing/result.js';
import { TurnLog } from '../../src/shadow/turn-log.js';
import { networkOf, starFile } from '../support/networks.js';
import { type Seen, stagedProbe } from '../support/observations.js';
import { formatPath } from '../support/paths.js';

const network = await networkOf(
  starFile({
    s2: [
      'priority=50,tcp,tp_dst=23 actions=drop',
      'priority=50,tcp,tp_dst=24 actions=output:3,output:4',
      'priority=50,tcp,tp_dst=25 actions=bundle(eth_src,0,hrw,ofport,members:3,4)',
      'priority=60,tcp,tp_dst=26 actions=output:3',
      'priority=60,tcp,tp_dst=26,nw_dst=10.0.0.0/8 actions=output:1',
    ],
  }),
);
const toS3 = (port: number) => stagedProbe(network, 's1:1', `tcp,nw_dst=10.0.3.1,tp_dst=${port}`);
const faults = (result: ProbeResult) =>
  deviationsOf(result).map(({ suspects, action }) => `${suspects.join()} ${action}`);
const COUNTED = { sight: 'headers', timeUs: undefined } as const;

describe('the first hop that leaves the prediction', () => {
  test.each<[string, number, Seen[], string[]]>([
    ['none, on the expected way', 80, ['s1:2', 's2:3', 's3:1'], []],
    ['none, where the rules order a drop', 23, ['s1:2'], []],
    ['a missing output', 80, ['s1:2'], ['s2 drop']],
    ['a missing last output', 80, ['s1:2', 's2:3'], ['s3 drop']],
    ['one of two outputs missing', 24, ['s1:2', 's2:3', 's3:1'], ['s2 drop']],
    ['a copy on the same link', 80, ['s1:2', 's2:3', 's2:3', 's3:1', 's3:1'], ['s2 replay']],
    ['a copy out of an edge port', 80, ['s1:2', 's2:3', 's2:1', 's3:1'], ['s2 replay']],
    ['a copy to the controller', 80, ['s1:2', 's2:CONTROLLER', 's2:3', 's3:1'], ['s2 replay']],
    ['another port', 80, ['s1:2', 's2:4'], ['s2 misroute']],
    ['a packet that should have been dropped', 23, ['s1:2', 's2:3', 's3:1'], ['s2 misroute']],
    [
      'a second fault behind the first',
      80,
      ['s1:2', 's1:2', 's2:3', 's2:3'],
      ['s1 replay', 's3 drop', 's3 drop'],
    ],
    ['none, for either of two equal priorities', 26, ['s1:2', 's2:1'], []],
    ['none, for the other', 26, ['s1:2', 's2:3', 's3:1'], []],
    ['neither of two equal priorities', 26, ['s1:2', 's2:4'], ['s2 misroute']],
    ['none, where an action is not modelled', 25, ['s1:2', 's2:4'], []],
  ])('is %s', (_, port, seen, expected) => {
    expect(faults(toS3(port).seen(seen))).toEqual(expected);
  });

  test('is the switch that changed a frame, not those that routed it by its new address', () => {
    const { frame, seen } = toS3(80);
    const changed = { frame: withField(frame, 'nw_dst', 0x0a000401n) };
    const result = seen([
      ['s1:2', changed],
      ['s2:4', changed],
      ['s4:1', changed],
    ]);
    expect(faults(result)).toEqual(['s1 generate']);
    expect(formatPath(result.trajectory)).toBe('s1 → s2 → s4 → s4:1');
  });
});

describe('what a witness cannot see', () => {
  test('leaves every switch open for a changed payload, and one for a changed header', () => {
    const { frame, seen } = toS3(80);
    const tampered = Buffer.from(frame).fill(0, frame.length - 1);
    const way: Seen[] = [
      ['s1:2', COUNTED],
      ['s2:3', COUNTED],
    ];
    expect(faults(seen([...way, ['s3:1', { frame: tampered }]]))).toEqual(['s1,s2,s3 generate']);
    expect(faults(seen([...way, ['s3:1', { frame: withField(frame, 'ip_dscp', 9n) }]]))).toEqual([
      's3 generate',
    ]);
  });

  test('is left out of the trajectory', () => {
    const { hops } = toS3(80).seen([['s1:2', COUNTED], ['s2:3', COUNTED], 's3:1']).trajectory;
    expect(hops.map(({ frame }) => frame !== undefined)).toEqual([true, false, false]);
  });

  test('is no drop', () => {
    const { seen } = toS3(80);
    expect(faults(seen(['s1:2'], { whole: false }))).toEqual([]);
    const blind = seen(['s1:2'], {
      witnessOf: (port) => (port.switch === 's2' ? undefined : 'wire'),
    });
    expect(faults(blind)).toEqual([]);
    expect(blind.hops[1].hidden).toHaveLength(1);
  });

  test('includes what a switch would have done with a packet that was stopped', () => {
    const result = stagedProbe(network, 's3:1', 'ip,nw_dst=10.0.3.1').seen(['s3:2'], {
      stops: (at) => at.switch === 's2',
    });
    expect(faults(result)).toEqual(['s3 misroute']);
    expect(formatPath(result.trajectory)).toBe('s3 → s2 (stopped)');
  });
});

describe('a delay', () => {
  const slow = (result: ProbeResult, baseline = [result]) => {
    const timer = new HopTimer(8000);
    timer.learn(baseline);
    return timer.time(result).delays.map(({ suspects }) => suspects.join());
  };
  const at = (...times: number[]) =>
    toS3(80).seen(['s1:2', 's2:3', 's3:1'].map((port, n) => [port, { timeUs: times[n] }]));

  test('is laid to the hop that took the time', () => {
    expect(slow(at(100, 20_200, 20_300))).toEqual(['s2']);
    expect(slow(at(100, 7000, 14_000))).toEqual([]);
  });

  /** A probe that leaves s1 at `timeUs`, while a daemon of 300 bridges takes these turns. */
  const timed = (timeUs: number, idleUs: number, turnsUs: readonly number[]) => {
    const log = new TurnLog(300);
    log.add([-idleUs, 0], true);
    let nowUs = 0;
    log.add(
      turnsUs.flatMap((turnUs) => [nowUs + 1, (nowUs += turnUs)]),
      false,
    );
    const turns = log.take(0);
    const result = toS3(80).seen([['s1:2', { timeUs }]], { turns });
    const timer = new HopTimer(8000);
    timer.learn([toS3(80).seen(['s1:2'], { turns })]);
    const counts = [timer.time(result).delays, timer.time(result).doubts];
    return {
      verdict: counts[0].length ? 'late' : counts[1].length ? 'blurred' : 'prompt',
      couldTell: timer.couldTell(timer.time(result)),
      raisedUs: timer.raisedAllowanceUs,
    };
  };

  test.each([
    ['missed its turn', 20_000, 300, [400, 400], 'late', true],
    ['missed its turn, within the allowance', 7000, 300, [400, 400], 'prompt', true],
    ['waited out a stall', 50_000, 300, [400, 50_000], 'blurred', false],
    [
      'was prompt, in a stall that would have hidden a delay',
      200,
      300,
      [400, 50_000],
      'prompt',
      false,
    ],
    ['came out while no turn was followed', 20_000, 300, [400], 'blurred', false],
    ['took its turn in a slow daemon', 55_000, 7000, [30_000, 30_000], 'prompt', false],
    ['missed its turn in a slow daemon', 25_000, 7000, [8000, 8000], 'late', true],
    ['waited out a stall in a slow daemon', 58_000, 7000, [8000, 52_000], 'blurred', false],
  ])('a probe that %s', (_, timeUs, idleUs, turnsUs, verdict, couldTell) => {
    expect(timed(timeUs, idleUs, turnsUs)).toMatchObject({ verdict, couldTell });
  });

  test('may go unseen in a slow daemon, which is told', () => {
    expect(timed(100, 300, []).raisedUs).toBeUndefined();
    expect(timed(100, 10_000, []).raisedUs).toBeCloseTo(99_000);
  });

  test('is measured from the baseline', () => {
    expect(slow(at(5000, 17_000, 22_000))).toEqual([]);
    expect(slow(at(100, 12_100, 12_200))).toEqual(['s2']);
  });

  test('does not become the baseline when every switch delays', () => {
    expect(slow(at(20_000, 40_000, 60_000))).toEqual(['s1', 's2', 's3']);
  });

  test('leaves the whole way open when the hops were only counted', () => {
    expect(
      slow(
        toS3(80).seen([
          ['s1:2', COUNTED],
          ['s2:3', COUNTED],
          ['s3:1', { timeUs: 20_000 }],
        ]),
      ),
    ).toEqual(['s1,s2,s3']);
  });
});
