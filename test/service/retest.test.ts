import { expect, test } from '@jest/globals';
import { RULE_STATES } from '../../src/detection/coverage.js';
import type { AuditResult } from '../../src/detection/result.js';
import { parseRule } from '../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../src/formats/network-file.js';
import { isRefuted } from '../../src/service/findings/retest.js';

const RULE = 'priority=5,ip,vlan_tci=0 actions=output:2';
const placed = { switch: 's1', rule: parseRule(RULE) };

interface Scan {
  intended?: string;
  held?: string;
  state?: (typeof RULE_STATES)[number];
  gaps?: object[];
  findings?: object[];
  switches?: string[];
  isWhole?: boolean;
}

async function refutes(finding: object, scan: Scan) {
  const { intended = RULE, held = intended, state = 'exercised', gaps = [], findings = [] } = scan;
  const read = async (rule: string) =>
    (await parseNetwork(`switches: {s1: {ports: [1, 2], flows: ["${rule}"]}}`)).network;
  const marks = { rules: new Map([['s1', Uint8Array.of(RULE_STATES.indexOf(state))]]) };
  const result = { network: await read(intended), reported: await read(held), gaps, findings };
  return isRefuted(
    { id: '', kind: 'forwarding', suspects: ['s1'], facts: { rules: [placed] }, ...finding },
    { ...result, coverage: { marks } } as unknown as AuditResult,
    { switches: scan.switches ?? ['s1'], isWhole: scan.isWhole ?? true },
  );
}

test.each<[string, Scan, boolean]>([
  ['its rule is exercised', {}, true],
  ['its rule is spelt otherwise', { intended: RULE.replace('=0 ', '=0/0x1fff ') }, true],
  ['another switch has a gap', { gaps: [{ kind: 'unreachable', switch: 's2' }] }, true],
  ['its rule is held back', { state: 'held-back' }, false],
  ['its rule was routed away', { intended: 'priority=0 actions=drop' }, false],
  ['its rule now sends elsewhere', { intended: RULE.replace(':2', ':1') }, false],
  ['its switch has a gap', { gaps: [{ kind: 'changed', switch: 's1' }] }, false],
  ['its switch is accused otherwise', { findings: [{ suspects: ['s1', 's2'] }] }, false],
  ['its switch is not scanned', { switches: ['s2'] }, false],
])('a fault below the tables, when %s', async (_, scan, expected) => {
  expect(await refutes({}, scan)).toBe(expected);
});

test.each<[string, Scan, boolean]>([
  ['is back', { state: 'held-back' }, true],
  ['is no longer intended', { intended: 'priority=0 actions=drop' }, true],
  ['is still missing', { held: 'priority=0 actions=drop' }, false],
  ['could not be read', { gaps: [{ kind: 'unreachable', switch: 's1' }] }, false],
])('a fault for want of a rule that %s', async (_, scan, expected) => {
  expect(await refutes({ facts: { rules: [placed], missing: [placed] } }, scan)).toBe(expected);
});

test('only a whole scan that was planned to the end refutes a broken expectation', async () => {
  const broken = { kind: 'expectation', suspects: [], facts: { rules: [] } };
  expect(await refutes(broken, {})).toBe(true);
  expect(await refutes(broken, { isWhole: false })).toBe(false);
  expect(await refutes(broken, { gaps: [{ kind: 'analysis-limit' }] })).toBe(false);
});
