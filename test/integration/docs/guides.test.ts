import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { parse } from 'yaml';
import { MAIN } from '../../support/cli.js';
import { testEngine } from '../../support/docker.js';
import { PAGES, codeBlocks, readPage, readerFolders } from '../../support/manual.js';

const readerFolder = readerFolders();
beforeAll(testEngine);

// The OVN lab's tests follow its guide. A `text` block holds parts of lines that the command before it prints.
test.each(PAGES.filter((page) => page.includes('/guides/') && !page.endsWith('/ovn.md')))(
  '%s works as written',
  async (page) => {
    const folder = readerFolder();
    let printed: string | undefined;
    for (const { language, text } of codeBlocks(page)) {
      for (const line of text.trimEnd().split('\n')) {
        if (language === 'text') expect(printed).toContain(line);
        if (language !== 'sh') continue;
        const { exitCode, all } = await execa('sh', ['-c', line], {
          ...folder,
          all: true,
          reject: false,
        });
        printed = all;
        const wanted = Number(/# exits (\d)$/.exec(line)?.[1] ?? 0);
        if (exitCode !== wanted) throw new Error(`"${line}" exited ${String(exitCode)}:\n${all}`);
      }
    }
    expect(printed).toBeDefined();
  },
  300_000,
);

test("the action's audit step writes the reports, the summary and the verdict", async () => {
  const { inputs, runs } = parse(readPage('action.yml')) as {
    inputs: Record<string, { default?: string }>;
    runs: { steps: { id?: string; run: string; env: Record<string, string> }[] };
  };
  const step = runs.steps.find(({ id }) => id === 'audit')!;
  const { cwd } = readerFolder();
  const given: Partial<typeof step.env> = {
    network: '$(id) a.flows',
    runtime: 'native',
    arguments: '--implant\n$(id) a:drop\n',
  };
  writeFileSync(join(cwd, given.network!), 'in_port=1 actions=output:2');
  const env = Object.entries(step.env).map(([name, expression]) => {
    const [, input] = /^\$\{\{ inputs\.(\w+) \}\}$/.exec(expression)!;
    return [name, given[input] ?? inputs[input].default ?? ''] as const;
  });
  const runner = {
    GITHUB_ACTION_PATH: join(MAIN, '../../..'),
    GITHUB_STEP_SUMMARY: 'summary',
    GITHUB_OUTPUT: 'output',
  };
  const { exitCode } = await execa('bash', ['-eo', 'pipefail', '-c', step.run], {
    cwd,
    env: { ...Object.fromEntries(env), ...runner },
    reject: false,
  });
  expect(exitCode).toBe(1);
  expect(readFileSync(join(cwd, 'output'), 'utf8')).toBe('verdict=faults\n');
  expect(readFileSync(join(cwd, 'summary'), 'utf8')).toContain('$(id) a drops packets');
  expect(readdirSync(join(cwd, 'wedgetail-reports'))).toEqual([
    'audit.html',
    'audit.json',
    'audit.xml',
  ]);
});

test("the GitLab job's script writes the artifacts that it names", async () => {
  const { wedgetail: job } = parse(readPage('examples/ci/gitlab-ci.yml')) as {
    wedgetail: {
      variables: { NETWORK: string };
      script: string[];
      artifacts: { paths: string[]; reports: { junit: string } };
    };
  };
  const { cwd, env } = readerFolder();
  await execa('sh', ['-ec', job.script.join('\n')], {
    cwd,
    env: { ...env, NETWORK: job.variables.NETWORK },
  });
  expect(readdirSync(cwd)).toEqual([...job.artifacts.paths, job.artifacts.reports.junit, 'campus']);
});
