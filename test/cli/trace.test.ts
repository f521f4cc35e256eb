import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from '@jest/globals';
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
  const { stdout } = await trace('--packet', 'udp', '--format', 'json');
  const { outcomes, notModelled } = traceSchema.parse(JSON.parse(stdout));
  expect(outcomes.map(({ exits }) => exits.map(({ port }) => port))).toEqual([['s2:1'], []]);
  expect(outcomes[1].hops[0].events.at(-1)).toEqual({
    kind: 'drop',
    reason: 'port 1 is the ingress port, which only IN_PORT sends to',
  });
  expect(notModelled).toMatchObject([{ switch: 's1', what: 'nat', place: 'network.yaml:8' }]);
});

test.each([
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
