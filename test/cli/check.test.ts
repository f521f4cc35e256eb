import { expect, test } from '@jest/globals';
import { loadNetwork } from '../../src/formats/network-file.js';
import { portAddress } from '../../src/network/ports.js';
import { checkSchema } from '../../src/report/documents/check.js';
import { traceSchema } from '../../src/report/documents/trace.js';
import { wedgetail } from '../support/cli.js';
import { dataPath, describeWithData } from '../support/shared-data.js';

test('the example network is clean, with its expectations proved', async () => {
  const { exitCode, stdout } = await wedgetail(['check', 'examples/campus/network.yaml']);
  expect(exitCode).toBe(0);
  expect(stdout).toMatch(/Proved (\d+) of \1 expectations\.\nclean/);
});

test('--fail reaches check and trace, and names a port that is none', async () => {
  const campus = 'examples/campus/network.yaml';
  const { links } = (await loadNetwork(campus)).network;
  const port = portAddress(links[0][0]);
  const checked = await wedgetail(['check', campus, '--fail', port]);
  expect(checked.stdout).toMatch(new RegExp(`^(error|warning): .*, with ${port} down$`, 'm'));
  const traced = await wedgetail([
    'trace',
    campus,
    '--fail',
    port,
    '--from',
    port,
    '--packet',
    'ip',
  ]);
  expect(traced.stdout).toContain('is down');
  expect(await wedgetail(['check', campus, '--fail', 'nowhere:1'])).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('--fail: there is no switch'),
  });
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
    // These prefixes join into the 13 ranges that loop.
    expect(
      [...new Set(loops.flatMap(({ packets }) => packets!))]
        .sort()
        .join(' ')
        .replaceAll('ip,nw_dst=', ''),
    ).toBe(
      '171.66.255.128/26 172.20.0.171 172.20.0.203 172.20.0.235 172.20.0.75 172.20.10.128/27 172.20.3.0/24 172.20.6.0/23 172.26.4.152 172.26.4.154/31 172.26.4.156/30 192.168.139.0 192.168.139.128/25 192.168.139.16/28 192.168.139.2/31 192.168.139.32/27 192.168.139.4/30 192.168.139.64/26 192.168.139.8/29 192.168.209.32/30',
    );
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
