import { expect, test } from '@jest/globals';
import { scan } from '../../src/scan/scan.js';
import { type MemoryOptions, MemoryProber, drops, replays } from '../support/memory-prober.js';
import { networkOf, starFile } from '../support/networks.js';

const star = await networkOf({
  ...starFile(),
  expect: [
    { from: 's1:1', packet: 'ip,nw_dst=10.0.3.0/24', reaches: 's3:1' },
    { from: 's1:1', packet: 'ip,nw_dst=10.0.2.0/24', never_reaches: 's4' },
  ],
});

async function resultsOf(faults: MemoryOptions['faults'], reported?: typeof star) {
  const prober = new MemoryProber(reported ?? star, { faults });
  const { expectations } = await scan(star, prober, { seed: 1, reported });
  return expectations.map(({ result }) => result);
}

test('an expectation held only if no fault broke it, on whichever probe', async () => {
  expect(await resultsOf({})).toEqual(['held', 'held']);
  expect(await resultsOf({ s3: drops() })).toEqual(['broken', 'held']);
  const leak = 'priority=30,udp,in_port=2,nw_dst=10.0.2.7,tp_dst=9 actions=output:4';
  const leaky = starFile({ s2: [leak], s4: ['priority=30,udp,nw_dst=10.0.2.7 actions=output:1'] });
  expect(await resultsOf({}, await networkOf(leaky))).toEqual(['held', 'broken']);
});

test.each([1, 2, 3, 4])(
  'a finding shows a probe that no other fault touched (%i)',
  async (seed) => {
    const prober = new MemoryProber(star, { faults: { s1: replays(), s3: drops() } });
    const { findings } = await scan(star, prober, { seed });
    expect(findings).toHaveLength(2);
    for (const { suspects, evidence } of findings) {
      const other = suspects[0] === 's1' ? 's3' : 's1';
      expect(evidence[0].actual.hops.map((hop) => hop.switch)).not.toContain(other);
    }
  },
);
