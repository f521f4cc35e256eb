import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { MAIN } from '../../support/cli.js';
import { until } from '../../support/proxy.js';

let dir: string;
beforeAll(async () => {
  dir = await mkdtemp(join(tmpdir(), 'wedgetail-full-'));
  await writeFile(join(dir, 's1.flows'), 'in_port=1 actions=output:2\nin_port=2 actions=output:1');
});
afterAll(() => rm(dir, { recursive: true }));

/** `wedgetail` is a shell function there. Mounts are the script's own. */
function shell(script: string) {
  const asRoot = process.getuid?.() === 0 ? [] : ['--map-root-user'];
  const prelude = 'wedgetail() { "$NODE" "$MAIN" "$@"; }';
  return execa('unshare', [...asRoot, '--mount', 'sh', '-c', `${prelude}\n${script}`], {
    cwd: dir,
    env: { NODE: process.execPath, MAIN },
    reject: false,
  });
}

test('on a full disk the earlier report stays whole, the others are written, and the status is 3', async () => {
  const { stdout, stderr } = await shell(`
    mkdir small && mount -t tmpfs -o size=64k tmpfs small && echo earlier >small/audit.html
    wedgetail audit s1.flows --runtime native --report small/audit.html --report audit.json >&2
    echo $? $(ls -A small) $(cat small/audit.html)`);
  expect(stdout).toBe('3 audit.html earlier');
  expect(stderr).toMatch(/small\/audit\.html could not be written \(ENOSPC/);
  const other: unknown = JSON.parse(await readFile(join(dir, 'audit.json'), 'utf8'));
  expect(other).toMatchObject({ verdict: 'clean' });
});

test('a full standard output is no bug, and no clean result', async () => {
  const { exitCode, stderr } = await shell('wedgetail check s1.flows >/dev/full');
  expect(exitCode).toBe(3);
  expect(stderr).toMatch(/^wedgetail: standard output could not be written \(ENOSPC[^\n]*$/);
});

test('an agent that was killed is said to be so', async () => {
  const audit = execa(process.execPath, [MAIN, 'audit', 's1.flows', '--runtime', 'native'], {
    cwd: dir,
    reject: false,
  });
  const childOf = (pid?: number | string) =>
    until(async () => {
      const children = await readFile(`/proc/${pid ?? ''}/task/${pid ?? ''}/children`, 'utf8');
      return children.split(' ')[0];
    }, 'a child');
  // The first is unshare, and its child is the agent.
  process.kill(Number(await childOf(await childOf(audit.pid))), 'SIGKILL');
  const { exitCode, stderr } = await audit;
  expect([exitCode, stderr]).toEqual([
    3,
    expect.stringContaining("The shadow's agent was killed."),
  ]);
  expect(stderr).not.toContain('namespaces');
});
