import { expect, jest, test } from '@jest/globals';
import { formatRule, parseMatch } from '../../src/formats/flow-text/index.js';
import { type Network, switchOf } from '../../src/network/network.js';
import type { RuleRef } from '../../src/network/rule.js';
import { scan } from '../../src/scan/scan.js';
import { chargesOf } from '../support/drills.js';
import { MemoryProber } from '../support/memory-prober.js';
import { networkOf } from '../support/networks.js';

const TRACK = 'ip actions=ct(table=1,nat)';
const OPEN =
  'table=1,ct_state=+new+trk,tcp,in_port=1 actions=ct(commit,nat(src=203.0.113.9:2000-60000),exec(set_field:0x1->ct_mark)),output:2';
const ONWARD = 'table=1,ct_state=+est+trk,tcp,in_port=1 actions=output:2';
const BACK = 'table=1,ct_state=+est+trk,ct_mark=0x1,tcp,in_port=2 actions=output:1';

/** A host's wire, and behind it a firewall that translates. */
const networkWith = (...flows: string[]) =>
  networkOf({
    switches: {
      wire: { ports: [1, 2], flows: ['in_port=1 actions=output:2', 'in_port=2 actions=output:1'] },
      wall: { ports: [1, 2], flows },
    },
    links: [['wire:2', 'wall:1']],
  });
const intended = await networkWith(TRACK, OPEN, ONWARD, BACK);
const textOf = (network: Network, ref: RuleRef) =>
  formatRule(switchOf(network, ref.switch).rules.get(ref.row));

async function scanOf(held: Network, { isReported = false, isCounted = false } = {}) {
  const result = await scan(intended, new MemoryProber(held, { isCounted }), {
    seed: 1,
    reported: isReported ? held : undefined,
    classes: [
      {
        from: { switch: 'wire', port: 1 },
        match: parseMatch('tcp'),
        aim: 'rule',
        steps: [{ kind: 'reply' }, { kind: 'established' }],
      },
    ],
  });
  return { ...result, faults: chargesOf(result) };
}

test('a conversation follows the port that NAT chose, and tests the rules for later packets', async () => {
  const { faults, gaps, coverage } = await scanOf(intended);
  expect([faults, gaps, coverage.untested, coverage.unjudgedHops]).toEqual([[], [], [], 0]);
});

test.each([false, true])(
  'a firewall that drops replies is named, with the step (counted: %s)',
  async (isCounted) => {
    const { faults, findings } = await scanOf(await networkWith(TRACK, OPEN, ONWARD), {
      isCounted,
    });
    expect(faults).toEqual(['wall drop']);
    expect(findings[0].evidence[0]).toMatchObject({
      conversation: {
        step: 'reply',
        earlier: [{ kind: 'open', exits: [{ port: { switch: 'wall', port: 2 } }] }],
      },
      rule: { switch: 'wall', row: 3 },
    });
  },
);

test('a wrong commit that shows only in the reply names both rules', async () => {
  const held = await networkWith(TRACK, OPEN.replace('0x1->', '0x2->'), ONWARD, BACK);
  const { faults, findings } = await scanOf(held, { isReported: true });
  expect(faults).toEqual(['wall drop']);
  const [{ reportedRule, rules, evidence }] = findings;
  expect(textOf(held, reportedRule!)).toContain('0x2->ct_mark');
  expect(rules.map(({ row }) => row).sort()).toEqual([1, 3]);
  expect(evidence[0]).toMatchObject({ rule: { row: 3 }, stateRules: [{ switch: 'wall', row: 1 }] });
});

test('a translation outside the range is a changed packet', async () => {
  const held = await networkWith(TRACK, OPEN.replace('2000-60000', '1000-1500'), ONWARD, BACK);
  expect((await scanOf(held)).faults).toEqual(['wall generate']);
});

test('a conversation whose entries may have expired is begun again, not continued', async () => {
  const prober = new MemoryProber(intended);
  const send = prober.send.bind(prober);
  const laterPackets: number[] = [];
  let now = 0;
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => now);
  prober.send = (probes, ...rest) => {
    laterPackets.push(probes.filter(({ conversation }) => conversation).length);
    if (laterPackets.length === 1) now += 25_000;
    return send(probes, ...rest);
  };
  try {
    const { coverage } = await scan(intended, prober, { seed: 1 });
    expect(laterPackets.slice(0, 3).map(Math.sign)).toEqual([0, 0, 1]);
    expect(coverage.untested).toEqual([]);
  } finally {
    clock.mockRestore();
  }
});
