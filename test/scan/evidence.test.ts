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

test('a connection held only if its reply came back', async () => {
  const firewall = await networkOf({
    switches: {
      s1: {
        flows: [
          'in_port=1,tcp actions=ct(commit),output:2',
          'in_port=2,tcp actions=ct(table=1)',
          'table=1,ct_state=+trk+est actions=output:1',
        ],
      },
    },
    expect: [{ from: 's1:1', packet: 'tcp,nw_src=192.0.2.1,nw_dst=192.0.2.2', connects: 's1:2' }],
  });
  const resultWith = async (faults: MemoryOptions['faults']) =>
    (await scan(firewall, new MemoryProber(firewall, { faults }), { seed: 1 })).expectations[0]
      .result;
  expect(await resultWith({})).toBe('held');
  expect(await resultWith({ s1: (ordered, { inPort }) => (inPort === 2 ? [] : ordered) })).toBe(
    'broken',
  );
});

test('rules that lose the reply break a connection', async () => {
  const oneWay = await networkOf({
    switches: { s1: { flows: ['in_port=1,tcp actions=output:2'] } },
    expect: [{ from: 's1:1', packet: 'tcp,nw_src=192.0.2.1,nw_dst=192.0.2.2', connects: 's1:2' }],
  });
  const { findings } = await scan(oneWay, new MemoryProber(oneWay), { seed: 1 });
  expect(findings).toMatchObject([{ kind: 'expectation', expectation: 0 }]);
});

test.each([1, 2])('a finding shows a probe that no other fault touched (%i)', async (seed) => {
  const prober = new MemoryProber(star, { faults: { s1: replays(), s3: drops() } });
  const { findings } = await scan(star, prober, { seed });
  expect(findings).toHaveLength(2);
  for (const { suspects, evidence } of findings) {
    const other = suspects[0] === 's1' ? 's3' : 's1';
    expect(evidence[0].actual.hops.map((hop) => hop.switch)).not.toContain(other);
  }
});
