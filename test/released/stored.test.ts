import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from '@jest/globals';
import type { AuditDocument } from '../../src/report/documents/audit.js';
import type { StatusDocument } from '../../src/report/documents/service.js';
import { wedgetail } from '../support/cli.js';
import { type Action, TOKEN, serve } from '../support/serve.js';
import { FIXTURES, SERVE_ARGS, unpacked } from './fixtures.js';

const dir = mkdtempSync(join(tmpdir(), 'wedgetail-released-'));
afterAll(() => rmSync(dir, { recursive: true }));
cpSync(FIXTURES, dir, { recursive: true });
for (const name of ['wedgetail.db', 'shard-1.json', 'shard-2.json'])
  writeFileSync(join(dir, name), unpacked(name));

test("on the release's database and journal, the service answers as the release did", async () => {
  const answers = JSON.parse(unpacked('answers.json').toString()) as Record<string, object>;
  // The alarm that was active then has run out since.
  const { actions } = answers.actions as { actions: Partial<Action>[] };
  for (const action of actions) if (action.state === 'active') delete action.state;
  await using service = await serve({
    args: [
      ...SERVE_ARGS.map((arg) => arg.replace(/\w+\.(yaml|xml)$/, join(dir, '$&'))),
      ...['--listen=unix:switches', '--controller=unix:controller', '--scan-every=never'],
      `--db=${join(dir, 'wedgetail.db')}`,
    ],
  });
  await service.wait(
    async () => (await service.get<StatusDocument>('status')).database.unstored === 0,
    'the journal to reach the database',
  );
  for (const [path, answer] of Object.entries(answers))
    expect({ path, answer: await service.get(path) }).toMatchObject({ path, answer });

  const headers = { authorization: `Bearer ${TOKEN}` };
  const report = Object.keys(answers).find((path) => /^audits.*report$/.test(path))!;
  for (const format of ['text', 'junit', 'markdown', 'html']) {
    const response = await fetch(`${service.url}/api/v1/${report}?format=${format}`, { headers });
    expect(await response.text()).toContain('s1 drops packets');
  }
});

test("the release's shard reports merge", async () => {
  const { exitCode, stdout } = await wedgetail(
    ['report', 'merge', 'shard-1.json', 'shard-2.json', '--format=json'],
    { cwd: dir },
  );
  expect(exitCode).toBe(1);
  expect(JSON.parse(stdout) as AuditDocument).toMatchObject({
    findings: [{ action: 'drop', suspects: ['s1'] }],
    coverage: { rules: { total: 4, exercised: 4 } },
  });
});
