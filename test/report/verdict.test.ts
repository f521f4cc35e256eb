import { expect, test } from '@jest/globals';
import type { SettledDifference } from '../../src/detection/differences.js';
import { UNTESTED_REASONS } from '../../src/detection/untested-reasons.js';
import { formatAudit } from '../../src/report/audit-formats.js';
import { auditDocument } from '../../src/report/audit.js';
import { withBaseline } from '../../src/report/baseline.js';
import { mergeReports } from '../../src/report/merge.js';
import {
  type RuleState,
  CoverageCounter,
  mergeCoverage,
  stateCode,
} from '../../src/detection/coverage.js';
import type { AuditResult } from '../../src/detection/result.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { networkOf } from '../support/networks.js';

const network = await networkOf({
  switches: {
    s1: { flows: ['in_port=1 actions=2', 'in_port=2 actions=1', 'arp actions=controller'] },
  },
});

/** The report of a live audit whose three rules came to these states. */
function reportOf(states: RuleState[], more: Partial<AuditResult> = {}) {
  const empty = new CoverageCounter(network, new Predictor(network)).summary([]);
  const marks = { ...empty.marks, rules: new Map([['s1', Uint8Array.from(states, stateCode)]]) };
  const coverage = mergeCoverage({ ...empty, marks }, { ...empty, marks });
  return auditDocument({
    ...{ subject: 'live', network, coverage, allowUntested: [], seed: 1 },
    ...{ findings: [], gaps: [], notes: [], loops: [], witnesses: [], zones: [], unseenPorts: [] },
    ...{ probes: 1, framesSent: 1, baselineUs: 0, scanMs: 0, mirrorMs: 0, refusedRules: 0 },
    live: { ratePerSecond: 1, limits: [], disagreements: [] },
    notModelled: [],
    expectations: [],
    ...more,
  });
}

test.each([
  ['stateful', 'stateful'],
  ['not-modelled', 'not-modelled'],
  ['unjudged', 'not-modelled'],
  ['port-state', 'port-state'],
  ['unusual-packet', 'unusual-packet'],
  ['held-back', 'held-back'],
  ['missed', 'missed'],
  ['unseen', 'unseen'],
] as const)(
  'a rule that is %s is a gap, which only --allow-untested %s accepts',
  (state, reason) => {
    const states: RuleState[] = ['exercised', state, 'exercised'];
    const others = UNTESTED_REASONS.filter((each) => each !== reason);
    expect(reportOf(states, { allowUntested: others })).toMatchObject({
      verdict: 'inconclusive',
      gaps: [{ reason, message: expect.stringContaining(`--allow-untested ${reason}`) }],
    });
    expect(reportOf(states, { allowUntested: [reason] })).toMatchObject({
      verdict: 'clean',
      gaps: [],
    });
  },
);

test.each([
  ['no packet reaches', ['exercised', 'unreachable', 'exercised']],
  ['only looping packets reach', ['exercised', 'loops', 'exercised']],
  ['the scan was not asked for', ['exercised', 'left-out', 'exercised']],
  ['is held back for the controller', ['exercised', 'exercised', 'held-back']],
] as [string, RuleState[]][])(
  'a rule that %s is no gap, and every headline counts it',
  async (_, states) => {
    const report = reportOf(states);
    expect(report.verdict).toBe('clean');
    for (const format of ['text', 'markdown', 'junit'] as const)
      expect(await formatAudit(report, format)).toMatch(/CLEAN: .* Tested 2 of 3 rules; not: 1 /);
  },
);

test('a rule for the controller that does not read back as intended is a gap', async () => {
  const reported = await networkOf({ switches: { s1: { flows: ['arp actions=drop'] } } });
  const { gaps } = reportOf(['exercised', 'exercised', 'held-back'], { reported });
  expect(gaps).toMatchObject([{ reason: 'held-back' }]);
});

test('an output that no witness could see is a gap', () => {
  const unseenPorts = [{ switch: 's1', port: 2 }];
  const { gaps } = reportOf(['exercised', 'exercised', 'exercised'], { unseenPorts });
  expect(gaps).toMatchObject([{ reason: 'unseen', message: expect.stringContaining('s1:2') }]);
});

test('nothing accepts an audit that judged no rule', () => {
  const report = reportOf(['unjudged', 'stateful', 'unreachable'], {
    allowUntested: UNTESTED_REASONS,
  });
  expect(withBaseline(report, report).baseline?.verdict).toBe('inconclusive');
});

test('a baseline accepts the rules that it left untested too, and no other', () => {
  const earlier = reportOf(['exercised', 'stateful', 'exercised'], { allowUntested: ['stateful'] });
  const against = (...states: RuleState[]) => withBaseline(reportOf(states), earlier);
  expect(against('exercised', 'stateful', 'exercised')).toMatchObject({
    verdict: 'inconclusive',
    baseline: { verdict: 'clean' },
  });
  expect(against('stateful', 'exercised', 'exercised').baseline?.verdict).toBe('inconclusive');
});

test('only a baseline with the same two sides accepts a difference', () => {
  const differing = (rate: number) => {
    const difference: SettledDifference = {
      ...{ switch: 's1', kind: 'meter', outcome: 'open' },
      intended: { text: 'meter=1 rate=1' },
      reported: { text: `meter=1 rate=${rate}` },
    };
    const more = { differences: [difference], allowUntested: UNTESTED_REASONS };
    return reportOf(['exercised', 'exercised', 'exercised'], more);
  };
  expect(differing(2).verdict).toBe('inconclusive');
  expect(withBaseline(differing(2), differing(2)).baseline?.verdict).toBe('clean');
  expect(withBaseline(differing(3), differing(2)).baseline?.verdict).toBe('inconclusive');
});

test('merging decides again, from what the shards covered between them', () => {
  const shard = (index: number, states: RuleState[], gaps: AuditResult['gaps'] = []) => {
    const switches = new Map([
      ['s1', { states: Uint8Array.from(states, stateCode), wholeRows: [0, 1, 2] }],
    ]);
    const range = { field: 'nw_dst', min: 0n, max: 1n } as const;
    const audit = reportOf(states, {
      gaps,
      shard: { index, count: 2, digest: 'd', range, switches },
    });
    return { file: `${index}.json`, audit };
  };
  const first = shard(
    1,
    ['exercised', 'stateful', 'unreachable'],
    [{ kind: 'drill', message: 'idle' }],
  );
  const second = shard(2, ['unreachable', 'exercised', 'unreachable']);
  expect([first, second].map(({ audit }) => audit.verdict)).toEqual(['inconclusive', 'clean']);
  expect(mergeReports([first, second])).toMatchObject({ verdict: 'clean', gaps: [] });
  expect(mergeReports([second]).verdict).toBe('inconclusive');

  const still = [first, shard(2, ['unreachable', 'unreachable', 'exercised'])];
  expect(mergeReports(still).gaps).toMatchObject([{ reason: 'stateful' }]);
  expect(mergeReports(still, ['stateful']).verdict).toBe('clean');
});
