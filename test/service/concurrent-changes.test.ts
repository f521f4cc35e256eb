import { expect, test } from '@jest/globals';
import { parseMatch, parseRule } from '../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../src/formats/network-file.js';
import { valuesOf } from '../../src/network/match.js';
import { buildFrame } from '../../src/packet/build.js';
import { ConcurrentChanges } from '../../src/service/concurrent-changes.js';

const frame = buildFrame(valuesOf(parseMatch('udp,nw_dst=10.0.0.2'))).toString('hex');
const way = (...names: string[]) => ({
  hops: names.map((name, n) => ({
    parent: n === 0 ? null : n - 1,
    switch: name,
    inPort: 1,
    frame,
  })),
  exits: [],
});
const finding = {
  ...{ kind: 'forwarding', summary: '', suspects: ['s2'], witnesses: [], rules: [], ruleCount: 0 },
  evidence: [{ frame, packet: '', expected: [way('s1', 's2', 's3')], actual: way('s1', 's2') }],
};

test.each([
  ['s2', 'ip,nw_dst=10.0.0.0/24', 'drop', true],
  ['s2', 'ip,nw_dst=10.9.0.0/24', 'drop', false],
  ['s3', 'udp', 'drop', true],
  ['s4', 'udp', 'drop', false],
  ['s2', 'reg0=7,udp', 'drop', true],
  ['s2', 'table=1,ip,nw_dst=10.9.0.0/24', 'goto_table:1', false],
  ['s2', 'table=1,ip,nw_dst=10.9.0.0/24', 'mod_nw_dst:10.9.0.1,goto_table:1', true],
  ['s2', 'table=1,ip,nw_dst=10.9.0.0/24', 'ct(commit,table=1,nat(dst=10.9.0.1))', true],
  ['s2', 'ip,nw_dst=10.9.0.0/24', 'mod_nw_dst:10.9.0.1,resubmit(,0)', true],
])('a change at %s of %s, where a rule does %s', async (name, match, actions, explains) => {
  const { network } = await parseNetwork(`ip actions=${actions}`, { file: 's2.flows' });
  const concurrent = new ConcurrentChanges(network);
  const rule = parseRule(`${match} actions=drop`);
  concurrent.note({ type: 'put-rule', at: new Date(), switch: name, rule });
  expect(concurrent.explains(finding)).toBe(explains);
});
