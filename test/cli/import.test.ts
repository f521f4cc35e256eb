import { readFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { SAMPLES, flowDump } from '../formats/topology/samples.js';
import { wedgetail } from '../support/cli.js';
import { withFiles } from '../support/import-texts.js';

test(
  'writes a network, and replaces it only with --force',
  () =>
    withFiles({ 'map.gml': SAMPLES.gml }, async (cwd) => {
      const run = (...flags: string[]) =>
        wedgetail(['import', 'map.gml', '--out', 'net', ...flags], { cwd });
      expect(await run('--subnets', '3')).toMatchObject({
        exitCode: 0,
        stdout: 'Wrote net/network.yaml: 2 switches, 1 link, 8 rules.',
      });
      const refused = await run();
      expect(refused.exitCode).toBe(2);
      expect(refused.stderr).toMatch(/net\/network.yaml: this file exists.*--force/);
      expect(await readFile(join(cwd, 'net/flows/Tromso.flows'), 'utf8')).toContain('10.0.2.0/24');
      expect((await run('--force')).stdout).toContain('0 rules');
      expect(await readdir(join(cwd, 'net'))).toEqual(['flows', 'network.yaml']);
    }),
  60_000,
);

test(
  'never overwrites an input',
  () =>
    withFiles({ 'flows/s1.flows': flowDump('actions=1') }, async (cwd) => {
      const { exitCode, stderr } = await wedgetail(['import', 'flows', '--out', '.', '--force'], {
        cwd,
      });
      expect(exitCode).toBe(2);
      expect(stderr).toContain('flows/s1.flows: this input would be overwritten');
      expect(await readFile(join(cwd, 'flows/s1.flows'), 'utf8')).toBe(flowDump('actions=1'));
    }),
  60_000,
);

test(
  'does not read its own earlier output',
  () =>
    withFiles(
      { 's1.flows': flowDump('actions=1'), 'net/flows/old.flows': 'actions=2\n' },
      async (cwd) => {
        const { stdout } = await wedgetail(['import', '.', '--out', 'net'], { cwd });
        expect(stdout).toContain('1 switch, 0 links, 1 rule.');
      },
    ),
  60_000,
);
