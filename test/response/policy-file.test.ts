import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { standingBlocks } from '../../src/response/matching.js';
import { parsePolicies } from '../../src/response/policy-file.js';
import { policy, policyFile } from '../support/policies.js';

const ALARM = '<action type="Alarm"/>';
const parse = (...policies: string[]) => parsePolicies(policyFile(...policies), 'p.xml');

test('the example is read, and blocks forged ARP from the start', () => {
  const text = readFileSync(new URL('../../examples/policies.xml', import.meta.url), 'utf8');
  const policies = parsePolicies(text, 'policies.xml');
  expect(policies[1]).toMatchObject({
    id: 'quarantine',
    conditions: [{ kinds: ['forwarding'], confidence: 0.99, count: 2 }],
    actions: [{ type: 'Isolate' }, { type: 'Test_Again', everyMs: 60_000, passes: 3 }],
    validityMs: 86_400_000,
  });
  expect(standingBlocks(policies)).toEqual([{ types: ['forged_arp'] }]);
});

test('a block of forged ARP waits for a finding if the policy asks anything of it', () => {
  const block = '<action type="Block_Messages" messages="forged_arp"/>';
  const blocks = (body: string) => standingBlocks(parse(policy('a', body + block)));
  expect(blocks('<condition count="2"/>')).toEqual([]);
  expect(blocks('<condition kind="cabling"/>')).toEqual([]);
  expect(blocks('<object type="packet" id="arp,arp_spa=10.0.0.1"/>')).toEqual([]);
  expect(blocks('<object type="switch" id="s2"/>')).toEqual([
    { switch: 's2', types: ['forged_arp'] },
  ]);
});

test('a policy comes after its exceptions', () => {
  const policies = parse(policy('a', `${ALARM}<exception policy="b"/>`), policy('b', ALARM));
  expect(policies.map(({ id }) => id)).toEqual(['b', 'a']);
});

const update = (rule: string, where = ' switch="s1"') =>
  `<action type="Update_forwarding_table"${where}><rule>${rule}</rule></action>`;

test.each([
  ['', 'needs an <action>'],
  ['<action type="Isolat"/>', 'Choose from Isolate, Update_forwarding_table'],
  ['<action type="Isolate" swich="s1"/>', 'Did you mean "switch"?'],
  ['<action type="Isolate">s1</action>', 'holds no text'],
  ['<action type="Isolate" switch=""/>', '"switch" is empty'],
  ['<action type="Block_Messages" messages="hello"/>', 'cannot be "hello"'],
  ['<action type="Test_Again" every="5s"/>', 'a whole number from 100'],
  [`${ALARM}<conditon kind="forwarding"/>`, 'Did you mean "condition"?'],
  [`${ALARM}<condition kind="drop"/>`, '"kind" cannot be "drop"'],
  [`${ALARM}<condition confidence="99"/>`, 'from 0 to 1'],
  [`${ALARM}<object type="packet" id="nw_dst=nonsense,ip"/>`, 'nonsense'],
  [`${ALARM}<exception policy="firts"/>`, 'Did you mean "first"?'],
  [`${ALARM}<exception policy="second"/>`, 'in a circle'],
  [`${ALARM}<validity>1</validity>`, 'only one <validity>'],
  [`${ALARM}<subject type="switch"/>`, 'needs the attribute "id"'],
  [`${ALARM}<object>`, 'not well-formed'],
  [update('actions=drop', ''), 'whose table'],
  [update('priority=65535,actions=drop'), '65533 or less'],
  [update('hard_timeout=5,actions=drop'), 'its cookie and its timeout'],
])('%s is refused with its line', (body, reason) => {
  const reading = () => parse(policy('first', ALARM), policy('second', body));
  expect(reading).toThrow(/^p\.xml:3: /);
  expect(reading).toThrow(reason);
});

test.each([
  ['<policy/>', 'the root must be <policies>'],
  ['<policies version="2"/>', 'Upgrade WedgeTail'],
  [policyFile(policy('a', ALARM), policy('a', ALARM)), 'p.xml:3: there is already a policy "a"'],
  ['<!DOCTYPE p [<!ENTITY e "x">]><policies/>', 'entity declarations'],
])('the file %s is refused', (text, reason) => {
  expect(() => parsePolicies(text, 'p.xml')).toThrow(reason);
});
