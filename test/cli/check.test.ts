import { expect, test } from '@jest/globals';
import { checkSchema } from '../../src/report/documents/check.js';
import { traceSchema } from '../../src/report/documents/trace.js';
import { wedgetail } from '../support/cli.js';
import { dataPath, describeWithData } from '../support/shared-data.js';

test('the example network is clean, with its expectations proved', async () => {
  const { exitCode, stdout } = await wedgetail(['check', 'examples/campus/network.yaml']);
  expect(exitCode).toBe(0);
  expect(stdout).toMatch(/Proved (\d+) of \1 expectations\.\nclean/);
});

test('a file that is missing exits 2', async () => {
  expect(await wedgetail(['check', 'no-such-network.yaml'])).toMatchObject({
    exitCode: 2,
    stdout: '',
  });
});

describeWithData('Stanford', () => {
  test('its loops exit 1, and trace reproduces an example', async () => {
    const path = dataPath('stanford/network.yaml');
    const { exitCode, stdout } = await wedgetail(['check', path, '--format', 'json']);
    const { rules, problems } = checkSchema.parse(JSON.parse(stdout));
    expect([exitCode, rules]).toEqual([1, 3860]);
    const loops = problems.filter(({ kind }) => kind === 'loop');
    expect(loops.filter(({ outcomes }) => !outcomes[0].hops.at(-1)!.stopped)).toEqual([]);
    const { from, packet } = loops[0];
    const traced = await wedgetail([
      'trace',
      path,
      '--from',
      from!,
      '--packet',
      packet,
      '--format',
      'json',
    ]);
    expect(traceSchema.parse(JSON.parse(traced.stdout)).loops).toBe(true);
  });
});
