import { fileURLToPath } from 'node:url';
import { expect, test } from '@jest/globals';
import * as library from '../../src/index.js';
import * as testing from '../../src/testing/index.js';
import { scratchFiles } from '../support/audits.js';
import { wedgetail } from '../support/cli.js';

const { InputError, audit, check, diff, load, trace } = library;
const CAMPUS = new URL('../../examples/campus/network.yaml', import.meta.url);
const write = scratchFiles();

test('what is public stays as it is', async () => {
  expect(Object.keys(library).sort().join(' ')).toBe(
    'InputError UnavailableError audit capture check diff load trace watchLoops',
  );
  expect(Object.keys(testing).sort()).toEqual(['MininetContainer', 'matchers']);
  expect(await load(CAMPUS)).toEqual({
    name: 'campus',
    switches: ['access', 'core', 'firewall', 'servers', 'gateway'],
    notes: [],
  });
});

test('results are the documents that the commands print', async () => {
  const path = fileURLToPath(CAMPUS.href);
  const printed = async (...args: string[]): Promise<unknown> =>
    JSON.parse((await wedgetail([...args, '--format=json'])).stdout);
  const packet = 'tcp,nw_src=192.0.2.7,nw_dst=203.0.113.80,tp_dst=443';
  const [before, after] = [1, 2].map((n) => write(`${n}.flows`, `in_port=3 actions=output:${n}`));
  const network = await load(path);
  expect([
    await trace(network, { from: 'access:staff', packet }),
    await check(network),
    await diff(before, await load(after)),
  ]).toStrictEqual(
    await Promise.all([
      printed('trace', path, '--from=access:1', `--packet=${packet}`),
      printed('check', path),
      printed('diff', before, after),
    ]),
  );
});

test('a network may be an object, and its notes name their place', async () => {
  const { notes } = await load({
    switches: { s1: { flows: ['nw_dst=192.0.2.1 actions=output:1'] } },
  });
  expect(notes).toContainEqual(expect.stringMatching(/^network.json:\d+: .*nw_dst/));
});

test('bad input rejects with an InputError', async () => {
  await expect(load('no-such.yaml')).rejects.toThrow(InputError);
  await expect(trace(CAMPUS, { from: 'acess:1', packet: 'ip' })).rejects.toThrow(
    'Did you mean "access"?',
  );
  await expect(check({ ...(await load(CAMPUS)) })).rejects.toThrow('that load() returned');
  await expect(audit(CAMPUS, { seed: 0.5 })).rejects.toThrow(InputError);
  await expect(audit(CAMPUS, { ports: [0] })).rejects.toThrow(InputError);
});

test('progress is reported, and an abort rejects with its reason', async () => {
  const controller = new AbortController();
  const reason = new Error('enough');
  const tasks: string[] = [];
  const checking = check(CAMPUS, {
    signal: controller.signal,
    onProgress: ({ task }) => {
      if (tasks.push(task) === 2) controller.abort(reason);
    },
  });
  await expect(checking).rejects.toBe(reason);
  expect(tasks).toEqual(['reading the network', 'checking']);
});
