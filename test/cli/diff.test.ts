import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { wedgetail } from '../support/cli.js';

async function diffDumps(old: string[], now: string[]) {
  const cwd = await mkdtemp(join(tmpdir(), 'wedgetail-diff-'));
  try {
    await writeFile(join(cwd, 'old.flows'), `${old.join('\n')}\n`);
    await writeFile(join(cwd, 'new.flows'), `${now.join('\n')}\n`);
    return await wedgetail(['diff', 'old.flows', 'new.flows'], { cwd });
  } finally {
    await rm(cwd, { recursive: true });
  }
}

test('two dumps are one switch, and a change exits 1 with both paths', async () => {
  const rule = 'in_port=1,ip,nw_dst=192.0.2.7 actions=';
  const { exitCode, stdout } = await diffDumps([`${rule}output:2`], [`${rule}output:3`]);
  expect(exitCode).toBe(1);
  expect(stdout.split('\n')).toEqual([
    'old sends packets to port 3 instead of port 2',
    '  packets   within ip,nw_dst=192.0.2.7, entering by port 1',
    '  example   ip,nw_dst=192.0.2.7  from old:1',
    '  before    old → old:2',
    '  after     old → old:3',
    '  removed   ip,in_port=1,nw_dst=192.0.2.7 actions=output:2   old.flows:1',
    '  added     ip,in_port=1,nw_dst=192.0.2.7 actions=output:3   new.flows:1',
    '',
    'different: 1 change on 1 switch',
  ]);
});

test('a port keeps its name, whatever other names a dump has', async () => {
  const rule = 'in_port=tap5 actions=output:tap9';
  const { exitCode } = await diffDumps([rule], ['in_port=tap1 actions=drop', rule]);
  expect(exitCode).toBe(0);
});
