import { describe, expect, test } from '@jest/globals';
import { parseMatch } from '../../src/formats/flow-text/index.js';
import {
  type LaterStep,
  type SentStep,
  nextPacket,
  openingPacket,
} from '../../src/hsa/conversation.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { NO_STATE, stateAfter } from '../../src/hsa/state.js';
import { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { parseFrame } from '../../src/packet/parse.js';
import { withField } from '../../src/packet/rewrite.js';
import { networkOf } from '../support/networks.js';

const random = new Random(1);
const open = (packet: string) =>
  openingPacket(
    { switch: 's1', port: 1 },
    drawHeaders(parseMatch(packet), random),
    random.bytes(24),
  );

async function predictorOf(flows: string[], rest: object = {}) {
  return new Predictor(await networkOf({ switches: { s1: { ports: [1, 2, 3], flows, ...rest } } }));
}

/** Each packet that is sent, with the step that the switch takes for it. */
function converse(predictor: Predictor, opening: Arrival, kinds: LaterStep['kind'][]) {
  const sent: SentStep[] = [];
  let state = NO_STATE;
  return (['open', ...kinds] as const).flatMap((kind) => {
    const payload = random.bytes(24);
    const arrival = kind === 'open' ? opening : nextPacket(sent, { kind }, payload);
    if (!arrival) return [];
    if (kind !== 'open') expect(arrival.frame.subarray(-24)).toEqual(payload);
    const [outcome] = predictor.predict(arrival, state).outcomes;
    sent.push({ kind, arrival, exits: outcome.exits });
    state = outcome.state;
    return [{ kind, arrival, ...outcome.hops[0].step }];
  });
}

describe('a firewall', () => {
  const STATES = ['+new', '+est+rpl', '+est-rpl', '+rel+rpl', '+rel-rpl', '+inv'];
  const flows = [
    ...STATES.map((flags) => `table=1,ct_state=+trk${flags} actions=resubmit(,2)`),
    ...['ip', 'ipv6'].flatMap((ip) => [
      `${ip} actions=ct(table=1)`,
      `table=2,in_port=1,${ip} actions=ct(commit),2`,
      `table=2,in_port=2,${ip} actions=1`,
    ]),
  ];
  const LATER = [
    'reply',
    'established',
    'related',
    'related-to-reply',
    'unsolicited',
    'close',
  ] as const;

  test.each([
    ['tcp', ['+inv', '+est-rpl']],
    ['tcp6', ['+inv', '+est-rpl']],
    ['udp', ['+new']],
    ['udp6', ['+new']],
    ['icmp', ['+inv']],
    ['icmp6', ['+inv']],
  ])('sees each step of %s in its state', async (packet, last) => {
    const steps = converse(await predictorOf(flows), open(packet), [...LATER]);
    expect(steps.map(({ rules }) => STATES[rules[1]])).toEqual([...STATES.slice(0, 5), ...last]);
    expect(steps.map(({ arrival }) => arrival.inPort).slice(0, 6)).toEqual([1, 2, 1, 2, 1, 2]);
  });

  test('keeps a closed connection after a reset', async () => {
    const steps = converse(await predictorOf(flows), open('tcp'), [
      'reply',
      'established',
      'close',
    ]);
    expect(steps.map(({ state }) => state?.connections[0].tcp?.responder.phase)).toEqual([
      ...['silent', 'opening', 'established', 'closed'],
    ]);
  });
});

test('nobody answers a packet that was dropped', async () => {
  const steps = converse(await predictorOf(['actions=drop']), open('udp'), ['reply', 'related']);
  expect(steps.map(({ kind }) => kind)).toEqual(['open']);
});

test('a network without state keeps none', async () => {
  const predictor = await predictorOf(['actions=group:9']);
  expect(predictor.predict(open('udp')).outcomes[0].state).toBe(NO_STATE);
});

test('a packet names the rules that committed, marked and learned what it met', async () => {
  const predictor = await predictorOf([
    'in_port=1,ip actions=ct(commit),resubmit(,1)',
    'table=1,ip actions=ct(commit,exec(load:1->ct_mark[])),resubmit(,2)',
    'table=2 actions=learn(table=3,eth_dst=eth_src,output:in_port),2',
    'in_port=2,ip actions=ct(table=3)',
  ]);
  const [, reply] = converse(predictor, open('udp'), ['reply']);
  expect(reply).toMatchObject({ rules: [3], reliedOn: [0, 1, 2], outputs: [{ port: 1 }] });
});

describe('a port from a large range', () => {
  const flows = [
    'in_port=1,ip actions=ct(commit,table=1,nat(src=203.0.113.1:1024-2047))',
    'in_port=2,ip actions=ct(table=1,nat)',
    'table=1,in_port=1 actions=2',
    'table=1,in_port=2,ct_state=+trk+est actions=1',
  ];
  const seeing = async (port: bigint, rules = flows) => {
    const predictor = await predictorOf(rules);
    const arrival = open('udp,tp_src=7,tp_dst=53');
    const frame = withField(withField(arrival.frame, 'nw_src', 0xcb007101n), 'tp_src', port);
    const steps = predictor.step(arrival, { seen: [{ frame }] });
    const fitting = steps.filter(({ outputs }) => outputs.some((each) => each.frame.equals(frame)));
    return { predictor, arrival, frame, steps, fitting };
  };

  test('is bound by what is seen, in the output and in the state', async () => {
    const { predictor, arrival, frame, fitting } = await seeing(1500n);
    expect(fitting).toMatchObject([{ unmodelled: [] }]);
    const exits = [{ port: { switch: 's1', port: 2 }, frame }];
    const reply = nextPacket(
      [{ kind: 'open', arrival, exits }],
      { kind: 'reply' },
      random.bytes(24),
    );
    const answered = reply && predictor.step(reply, { state: stateAfter(fitting) });
    expect(answered?.map(({ outputs }) => parseFrame(outputs[0].frame).tp_dst)).toEqual([7n]);
  });

  test('is not, by a port outside the range', async () => {
    expect((await seeing(2048n)).fitting).toEqual([]);
  });

  test('may be one that a later table drops, and then leaves the state uncertain', async () => {
    const { steps } = await seeing(9n, [
      ...flows,
      'table=1,priority=40000,udp,tp_src=2000 actions=drop',
    ]);
    const dropped = steps.filter(({ outputs }) => outputs.length === 0);
    expect(dropped).toMatchObject([{ open: ['tp_src'], state: { uncertain: true } }]);
  });
});

test('ways that look alike but remember differently leave later packets unjudged', async () => {
  const groups = ['group_id=1,type=select,bucket=ct(commit,zone=1),bucket=ct(commit,zone=2)'];
  const predictor = await predictorOf(['ip actions=group:1'], { groups });
  const arrival = open('udp');
  const [later] = predictor.step(arrival, { state: stateAfter(predictor.step(arrival)) });
  expect(later.unmodelled).toEqual([{ rule: 0, what: 'earlier-packet' }]);
});
