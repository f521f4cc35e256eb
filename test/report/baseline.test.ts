import { expect, test } from '@jest/globals';
import { withBaseline } from '../../src/report/baseline.js';
import type { AuditDocument, FindingDocument } from '../../src/report/documents/audit.js';

const rule = (port: number, line = 1) => ({
  switch: 's1',
  rule: `in_port=${port} actions=drop`,
  line,
});
const drop: FindingDocument = {
  kind: 'forwarding',
  action: 'drop',
  summary: 's1 drops packets',
  suspects: ['s1'],
  witnesses: [],
  evidence: [],
  rules: [rule(1), rule(2)],
  ruleCount: 2,
};
const broken = (which: string) => ({
  kind: 'expectation',
  action: undefined,
  suspects: [],
  summary: `the rules break expectation ${which}`,
});
const many = (rulesDigest?: string) => ({ ruleCount: 500, rulesDigest });

function compare(before: object, after: object, gaps: object[] = []) {
  const audit = { findings: [{ ...drop, ...after }], gaps } as AuditDocument;
  return withBaseline(audit, { findings: [{ ...drop, ...before }] }).baseline!.verdict;
}

test.each([
  ['moved to other lines', {}, { rules: [rule(2, 8), rule(1, 9)] }],
  ['under fewer rules', {}, { rules: [rule(2)], ruleCount: 1 }],
  ['under the same many rules', many('a'), many('a')],
  ['of a named expectation', broken('"web" (line 3)'), broken('"web" (line 9)')],
])('a finding is known: %s', (_, before, after) => {
  expect(compare(before, after)).toBe('clean');
});

test.each([
  ['another action', {}, { action: 'misroute' }],
  ['another suspect', {}, { suspects: ['s1', 's2'] }],
  ['one more rule', {}, { rules: [rule(1), rule(3)] }],
  ['another installed rule', { reportedRule: rule(7) }, { reportedRule: rule(8) }],
  ['other rules beyond those listed', many('a'), many('b')],
  ['rules beyond those listed, without a digest', many(), many()],
  ['another expectation', broken('"web" (line 3)'), broken('"db" (line 3)')],
  ['an expectation without a name', broken('number 1 (line 3)'), broken('number 1 (line 3)')],
])('a finding is new: %s', (_, before, after) => {
  expect(compare(before, after)).toBe('faults');
});

test('a known finding does not hide a gap', () => {
  expect(compare({}, {}, [{ kind: 'witness', message: 'frames were lost' }])).toBe('inconclusive');
});
