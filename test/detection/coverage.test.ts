import { expect, test } from '@jest/globals';
import { CoverageCounter } from '../../src/detection/coverage.js';
import { networkOf, starFile } from '../support/networks.js';
import { stagedProbe } from '../support/observations.js';

const network = await networkOf(starFile({ s1: ['priority=1,ip actions=output:2'] }));

test('a rule is exercised only if a probe was seen to reach it, and distinguished only if it mattered', () => {
  const { seen, predictor } = stagedProbe(network, 's1:1', 'ip,nw_dst=10.0.3.1');
  const ledger = new CoverageCounter(network, predictor);
  ledger.record(seen(['s1:2']));
  const { switches, links, untested } = ledger.summary([
    { switch: 's4', row: 0, reason: 'unreachable' },
  ]);

  expect(switches).toEqual([
    { name: 's1', total: 5, exercised: 1, distinguished: 0 },
    { name: 's2', total: 4, exercised: 1, distinguished: 1 },
    { name: 's3', total: 4, exercised: 0, distinguished: 0 },
    { name: 's4', total: 4, exercised: 0, distinguished: 0 },
  ]);
  expect(links).toEqual({ total: 6, exercised: 1 });
  expect(untested).toContainEqual({ switch: 's3', row: 2, reason: 'missed' });
  expect(untested).toContainEqual({ switch: 's4', row: 0, reason: 'unreachable' });
});
