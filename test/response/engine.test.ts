import { afterEach, beforeAll, beforeEach, expect, jest, test } from '@jest/globals';
import { formatRule, parseMatch, parseRule } from '../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../src/formats/network-file.js';
import { valuesOf } from '../../src/network/match.js';
import type { Network } from '../../src/network/network.js';
import { portAddress } from '../../src/network/ports.js';
import type { ResponseAction } from '../../src/response/action.js';
import { ResponseEngine } from '../../src/response/engine.js';
import type { Incident } from '../../src/response/matching.js';
import { effectsOf } from '../../src/response/effects.js';
import { parsePolicies } from '../../src/response/policy-file.js';
import { policy, policyFile } from '../support/policies.js';

// A ring a-b-c-d, with the leaf e behind d.
const NETWORK = `
switches: {a: {ports: [1, 2, 9]}, b: {ports: [1, 2, 9]}, c: {ports: [1, 2]}, d: {ports: [1, 2, 3]}, e: {ports: [1]}}
links: [["a:2", "b:1"], ["b:2", "c:1"], ["c:2", "d:1"], ["d:2", "a:1"], ["d:3", "e:1"]]`;
const ISOLATE = '<action type="Isolate"/>';
const ALARM = '<action type="Alarm"/>';

let network: Network;
beforeAll(async () => void ({ network } = await parseNetwork(NETWORK)));
beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

function start(policies: string[], { enforces = true, earlier = [] as ResponseAction[] } = {}) {
  const journal = new Map<string, ResponseAction>();
  const seen = { enforced: [] as string[], alarms: 0, objections: [] as (string | undefined)[] };
  const engine = new ResponseEngine(
    {
      enforces,
      network: () => network,
      journal: (action) => journal.set(action.id, action),
      enforce: (active) => {
        expect(active.every(({ id }) => journal.has(id) || earlier.length > 0)).toBe(true);
        seen.enforced = active.map(({ type, suspect = '' }) => `${type} ${suspect}`.trim());
      },
      alarm: () => seen.alarms++,
      test: () => Promise.resolve(seen.objections.shift()),
    },
    JSON.parse(JSON.stringify(earlier)) as ResponseAction[],
  );
  engine.policies = parsePolicies(policyFile(...policies), 'p.xml');
  return {
    engine,
    seen,
    actions: () => [...journal.values()],
    raise: (suspects: string, more: Partial<Incident> = {}) =>
      engine.respond({
        ...{ finding: suspects, kind: 'forwarding', action: 'drop', summary: 'it drops' },
        ...{ suspects: suspects.split(' '), count: 1, packets: [], rules: [], ...more },
      }),
    pass: async (timeMs: number) => {
      for (let left = timeMs; left > 0; left -= 100) {
        await jest.advanceTimersByTimeAsync(100);
        engine.tick();
      }
      await jest.advanceTimersByTimeAsync(0);
    },
  };
}

test.each<[string, Partial<Incident>, boolean]>([
  ['<condition kind="cabling forwarding" action="drop"/>', {}, true],
  ['<condition kind="forwarding" action="delay"/>', {}, false],
  ['<condition action="delay"/><condition action="drop"/>', {}, true],
  ['<condition action="drop"/>', { kind: 'cabling', action: undefined }, false],
  ['<condition confidence="0.99"/>', { confidence: 0.98 }, false],
  ['<condition confidence="0.99"/>', { confidence: 0.99 }, true],
  ['<condition count="3"/>', { count: 2 }, false],
  ['<condition count="3"/>', { count: 4 }, true],
  ['<object type="switch" id="a"/>', {}, false],
  ['<object type="switch" id="a"/><object type="switch" id="b"/>', {}, true],
  [
    '<object type="packet" id="tcp,tp_dst=22"/>',
    { packets: [valuesOf(parseMatch('tcp,tp_dst=22'))] },
    true,
  ],
  [
    '<object type="packet" id="tcp,tp_dst=22"/>',
    { packets: [valuesOf(parseMatch('udp,tp_dst=22'))] },
    false,
  ],
  [
    '<object type="flow" id="cookie=0x2a"/>',
    { rules: [parseRule('cookie=42,actions=drop')] },
    true,
  ],
  ['<object type="flow" id="cookie=0x2a"/>', { rules: [parseRule('actions=drop')] }, false],
  [
    '<object type="flow" id="ip,nw_dst=10.0.0.0/8"/>',
    { rules: [parseRule('ip,nw_dst=10.1.0.0/16,actions=1')] },
    true,
  ],
  [
    '<object type="flow" id="ip,nw_dst=10.0.0.0/8"/>',
    { rules: [parseRule('ip,actions=1')] },
    false,
  ],
])('%s is matched (case %#)', (body, incident, applies) => {
  const { raise, seen } = start([policy('p', body + ALARM)]);
  raise('b', incident);
  expect(seen.alarms).toBe(Number(applies));
});

test('an isolation drops at the neighbours, hides both ends, and ends with its validity', async () => {
  const { raise, seen, actions, pass } = start([policy('p', ISOLATE + ALARM, 1000)]);
  raise('b');
  raise('b');
  expect(seen).toMatchObject({ enforced: ['Isolate b', 'Alarm'], alarms: 1 });
  const { rules, portsDown } = effectsOf(actions()[0], network);
  expect(rules.map((each) => `${each.switch} ${formatRule(each.rule)}`)).toEqual([
    'a priority=65534,in_port=2 actions=drop',
    'c priority=65534,in_port=1 actions=drop',
  ]);
  expect(portsDown.map(portAddress)).toEqual(['b:1', 'a:2', 'b:2', 'c:1']);
  await pass(900);
  expect(seen.enforced).toHaveLength(2);
  await pass(100);
  expect(seen.enforced).toEqual([]);
  expect(actions().map(({ endedBy }) => endedBy)).toEqual(['validity', 'validity']);
});

test('a switch as subject cuts only its own link', () => {
  const { raise, actions } = start([policy('p', `<subject type="switch" id="c"/>${ISOLATE}`)]);
  raise('d');
  expect(actions()[0]?.state).toBe('active');
  expect(effectsOf(actions()[0], network).portsDown.map(portAddress)).toEqual(['d:1', 'c:2']);
});

test.each<[string[], Partial<Incident>, string]>([
  [['d'], {}, 'it would split the network, cutting off e'],
  [['b c'], {}, 'the finding has several suspects: b, c'],
  [['b'], { port: { switch: 'b', port: 9 } }, 'a host at b:9 may be at fault, and not the switch'],
  [['e', 'b', 'd'], {}, 'it would split the network, cutting off c'],
])('isolating %j needs approval', (rounds, more, reason) => {
  const { raise, actions, engine, seen } = start([policy('p', ISOLATE)]);
  for (const suspects of rounds) raise(suspects, more);
  const last = actions().at(-1)!;
  expect(last).toMatchObject({ state: 'proposed', held: [reason] });
  expect(seen.enforced).toHaveLength(rounds.length - 1);
  engine.approve(last);
  expect(seen.enforced).toHaveLength(rounds.length);
});

test('without enforcing, only alarms go out, and an approval starts the test too', () => {
  const body = `${ISOLATE}<action type="Test_Again"/><action type="Block_Messages"/>${ALARM}`;
  const { raise, seen, engine, actions } = start([policy('p', body)], { enforces: false });
  raise('b');
  expect(seen).toMatchObject({ enforced: ['Alarm'], alarms: 1 });
  engine.approve(actions()[0]);
  expect(seen.enforced).toEqual(['Isolate b', 'Test_Again b', 'Alarm']);
});

test('an action survives a restart with the time that it had left, and so does an undoing', async () => {
  const policies = [policy('p', ISOLATE, 1000)];
  const first = start(policies);
  first.raise('b');
  first.raise('e');
  await first.pass(500);
  first.engine.undo(first.actions()[1]);

  const second = start(policies, { earlier: first.actions() });
  second.raise('e');
  expect(second.seen.enforced).toEqual(['Isolate b']);
  await second.pass(500);
  expect(second.seen.enforced).toEqual([]);
  expect(start(policies, { earlier: first.actions() }).seen.enforced).toEqual([]);
  await second.pass(500);
  second.raise('e');
  expect(second.seen.enforced).toEqual(['Isolate e']);
});

test('an exception holds a policy back only while the other is in force', async () => {
  const { raise, seen, pass } = start([
    policy('lesser', `${ALARM}<exception policy="greater"/>`),
    policy('greater', `<object type="switch" id="b"/>${ISOLATE}`, 500),
  ]);
  raise('b');
  raise('c');
  expect(seen.alarms).toBe(0);
  await pass(500);
  raise('c');
  expect(seen.alarms).toBe(1);
});

test('Test_Again readmits after its clean tests in a row, and only that switch', async () => {
  const { raise, seen, pass, actions } = start([
    policy('p', `${ISOLATE}<action type="Test_Again" every="1000" passes="2"/>`),
    policy('q', '<action type="Block_Messages" switch="e"/>'),
  ]);
  seen.objections = [undefined, 'b drops packets', undefined, undefined];
  raise('b');
  await pass(3500);
  expect(actions()[1]).toMatchObject({ state: 'active', passed: 1 });
  await pass(1100);
  expect(actions().map(({ endedBy }) => endedBy)).toEqual(['test', 'test', undefined]);
  expect(seen.enforced).toEqual(['Block_Messages e']);
});

test('a proposal lapses with its finding, and what is in force does not', () => {
  const { engine, raise, actions } = start([policy('p', ISOLATE + ALARM)], { enforces: false });
  raise('a');
  raise('b');
  engine.lapse('a');
  expect(
    actions().map(({ finding, type, state, endedBy }) => [finding, type, endedBy ?? state]),
  ).toEqual([
    ['a', 'Isolate', 'lapse'],
    ['a', 'Alarm', 'active'],
    ['b', 'Isolate', 'proposed'],
    ['b', 'Alarm', 'active'],
  ]);
});
