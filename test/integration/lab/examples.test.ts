import { join } from 'node:path';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { parse } from 'yaml';
import { MAIN } from '../../support/cli.js';
import { startController } from '../../support/controllers.js';
import { testEngine } from '../../support/docker.js';
import { ROOT, codeBlocks, readPage, readerFolders } from '../../support/manual.js';

const EXAMPLES = join(ROOT, 'examples/testbed');
const readerFolder = readerFolders();
const QUIET = { PYTHONDONTWRITEBYTECODE: '1', PYTEST_ADDOPTS: '-q -p no:cacheprovider' };
beforeAll(testEngine);

describe.each([
  ['os-ken', 'ring.yaml'],
  ['ovs-testcontroller', 'line.yaml'],
] as const)('against %s', (kind, network) => {
  // Most of their time is spent waiting.
  test.concurrent.each(['native', 'docker'])(
    'shell, pytest and Jest pass in %s',
    async (runtime) => {
      const { address, stop } = await startController(kind, undefined, {
        application: join(EXAMPLES, 'router.py'),
      });
      const env = { ...readerFolder().env, ...QUIET };
      const run = (file: string, args: string[], more = {}) =>
        execa(file, args, { cwd: EXAMPLES, env: { ...env, ...more }, all: true, stdin: 'ignore' });
      try {
        const { all } = await run('wedgetail', [
          ...['testbed', 'run', network, `--runtime=${runtime}`],
          ...[`--controller=tcp:127.0.0.1:${address.port}`, '--'],
          ...['sh', '-c', 'sh smoke.sh && pytest-3'],
        ]);
        expect(all).toMatch(/pings answered[^]*iperf Done[^]*CLEAN[^]*2 passed/);

        const jest = [join(ROOT, 'node_modules/jest/bin/jest.js'), '--config={"transform":{}}'];
        const { stderr } = await run(process.execPath, ['--experimental-vm-modules', ...jest], {
          ...{ NETWORK: network, RUNTIME: runtime, CONTROLLER_PORT: String(address.port) },
          TESTCONTAINERS_HOST_OVERRIDE: '127.0.0.1',
        });
        expect(stderr).toContain('1 passed');
      } finally {
        await stop();
      }
    },
  );
});

test("the README's ring reroutes, as the action runs it, and an implant is named", async () => {
  const { text } = codeBlocks('README.md').find((block) => block.text.includes('testbed run'))!;
  const [, script] = /-- sh -ec '([^']*)'/.exec(text)!;
  const { address, stop } = await startController('os-ken', undefined, {
    application: join(EXAMPLES, 'router.py'),
  });
  expect(text).toContain('examples/testbed/router.py');
  const { runs } = parse(readPage('action.yml')) as {
    runs: { steps: { id?: string; run: string }[] };
  };
  const { cwd } = readerFolder();
  const env = {
    ...{ GITHUB_ACTION_PATH: join(MAIN, '../../..'), RUNNER_TEMP: cwd },
    NETWORK: join(ROOT, /testbed run (\S+)/.exec(text)![1]),
    CONTROLLER: `tcp:127.0.0.1:${address.port}`,
    RUNTIME: 'native',
    SCRIPT: `${script}\nwedgetail testbed implant s3:misroute\nwedgetail testbed ping --from h4 --to h2 --timeout 300ms || wedgetail testbed audit`,
  };
  try {
    const step = runs.steps.find(({ id }) => id === 'testbed')!.run;
    const { all, exitCode } = await execa('bash', ['-eo', 'pipefail', '-c', step], {
      ...{ cwd, env, all: true, reject: false, stdin: 'ignore' },
    });
    expect(all).toMatch(/12 of 12[^]*: down[^]*12 of 12[^]*iperf Done[^]*CLEAN/);
    expect(all).toContain('stopped at s3: the rules send it out of s3:2, but it left by s3:');
    expect(all.match(/^s\d \w+ packets/gm)).toEqual(['s3 misroutes packets']);
    expect(exitCode).toBe(1);
  } finally {
    await stop();
  }
});
