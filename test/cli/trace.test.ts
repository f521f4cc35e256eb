import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from '@jest/globals';
import { traceSchema } from '../../src/report/documents/trace.js';
import { wedgetail } from '../support/cli.js';

const cwd = mkdtempSync(join(tmpdir(), 'wedgetail-trace-'));
afterAll(() => rmSync(cwd, { recursive: true }));

writeFileSync(
  join(cwd, 'network.yaml'),
  `version: 1
switches:
  s1:
    ports: [1, 2]
    flows:
      - priority=10,ip actions=dec_ttl,goto_table:1
      - table=1,tcp actions=output:2
      - table=1,udp actions=ct(commit,nat(src=192.0.2.1)),group:1
    groups:
      - group_id=1,type=select,bucket=output:2,bucket=output:1
  s2:
    ports: [1, 2]
    flows:
      - actions=output:1
links:
  - ["s1:2", "s2:2"]
`,
);

const trace = (...args: string[]) =>
  wedgetail(['trace', 'network.yaml', '--from', 's1:1', ...args], { cwd });

test('shows each rule, its line and each rewrite', async () => {
  const { stdout, exitCode } = await trace('--packet', 'tcp,nw_dst=192.0.2.7,tp_dst=22');
  expect(exitCode).toBe(0);
  expect(stdout.split('\n').slice(1)).toEqual([
    '',
    's1, in by port 1',
    '  table 0    priority=10,ip actions=dec_ttl,goto_table:1   network.yaml:6',
    '    set      nw_ttl = 63 (was 64)',
    '  table 1    table=1, tcp actions=output:2   network.yaml:7',
    '    output   s1:2',
    '',
    's2, in by port 2',
    '  table 0    actions=output:1   network.yaml:14',
    '    output   s2:1',
    '',
    'path       s1 → s2 → s2:1',
  ]);
});

test('says why a frame is dropped', async () => {
  const { stdout } = await trace('--frame', 'ff:ff:ff:ff:ff:ff 020000000001 88cc');
  expect(stdout).toContain('drop     no rule of table 0 matches it');
});

test('gives each outcome, and what is not modelled, as JSON', async () => {
  const { stdout } = await trace('--packet', 'udp,ip_frag=first', '--format', 'json');
  const { outcomes, notModelled } = traceSchema.parse(JSON.parse(stdout));
  expect(outcomes.map(({ exits }) => exits.map(({ port }) => port))).toEqual([['s2:1'], []]);
  expect(outcomes[1].hops[0].events.at(-1)).toEqual({
    kind: 'drop',
    reason: 'port 1 is the ingress port, which only IN_PORT sends to',
  });
  expect(notModelled).toMatchObject([
    { switch: 's1', what: 'ct(fragment)', place: 'network.yaml:8' },
  ]);
});

describe('--conversation', () => {
  const BALANCER = [
    'in_port=1,tcp,nw_dst=192.0.2.100 actions=ct(commit,table=1,nat(dst=10.0.0.2:8080),exec(load:1->ct_mark[]))',
    'table=1,in_port=1 actions=output:2',
    'table=1,in_port=2,ct_state=+trk+est actions=output:1',
  ];
  const converse = (flows: string[], ...args: string[]) => {
    writeFileSync(join(cwd, 'lb.flows'), [...BALANCER, ...flows].join('\n'));
    const packet = 'tcp,nw_src=192.0.2.1,nw_dst=192.0.2.100,tp_dst=80';
    const command = ['trace', 'lb.flows', '--from', '1', '--packet', packet, '--conversation'];
    return wedgetail([...command, ...args], { cwd });
  };

  test('shows each translation and each change of state', async () => {
    const { stdout, exitCode } = await converse(['in_port=2,ip actions=ct(table=1,nat)']);
    const entry = 'tcp 192.0.2.1:49152 → 192.0.2.100:80 as 192.0.2.1:49152 → 10.0.0.2:8080';
    expect(
      stdout.split('\n').filter((line) => /^ +(ct|nat|reply|third|result) /.test(line)),
    ).toEqual([
      `    ct       zone 0: +new+trk+dnat; committed ${entry}, unanswered, mark 0x1`,
      '    nat      dst = 10.0.0.2:8080 (was 192.0.2.100:80)',
      `    ct       zone 0: +est+rpl+trk+snat; updated ${entry}, answered, mark 0x1`,
      '    nat      src = 192.0.2.100:80 (was 10.0.0.2:8080)',
      `    ct       zone 0: +est+trk+dnat; updated ${entry}, established, mark 0x1`,
      '    nat      dst = 10.0.0.2:8080 (was 192.0.2.100:80)',
      '  reply    lb → lb:1',
      '  third    lb → lb:2',
      '  result   the conversation completes.',
    ]);
    expect(exitCode).toBe(0);
  });

  test.each([
    ['in_port=2,ip actions=drop', 'the reply does not leave the network'],
    ['in_port=2,ip actions=LOCAL', 'the reply leaves at lb:LOCAL, not at lb:1'],
    [
      'in_port=2,ip actions=ct(table=1)',
      'the reply arrives with another nw_src and tp_src than expected',
    ],
  ])('says why %s lets no connection through', async (flow, problem) => {
    const { stdout } = await converse([flow], '--format', 'json');
    expect(traceSchema.parse(JSON.parse(stdout)).conversations).toMatchObject([
      { completes: false, problem, steps: [{ kind: 'reply', from: 'lb:2' }] },
    ]);
  });
});

test.each([
  [['--packet', 'mpls', '--conversation'], 'can open a conversation'],
  [[], '--packet SPEC or --frame HEX'],
  [['--packet', 'nw_dst=192.0.2.7'], /--packet: .*nw_dst needs ip/],
  [['--packet', 'in_port=2'], '--packet: in_port=2 is not the port'],
  [['--packet', 'ip', '--from', 's1:9'], '--from: port 9 is not a port of s1'],
  [['--packet', 'reg0=1', '--send'], 'cannot carry reg0'],
  [['--frame', 'abc'], '--frame: a frame is written as two hex digits'],
  [['--frame', 'abcd'], 'this one has 2'],
])('refuses %j', async (args, message) => {
  const { stderr, exitCode } = await trace(...args);
  expect(stderr).toMatch(message);
  expect(exitCode).toBe(2);
});
