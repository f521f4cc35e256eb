import { expect, test } from '@jest/globals';
import { wedgetail } from '../../support/cli.js';
import { withFiles } from '../../support/import-texts.js';

const NAME = 'a\u202eb\u2028c';
const FILES = {
  'marks.json': JSON.stringify({ switches: { [NAME]: { flows: ['in_port=1 actions=2'] } } }),
  'vendor.flows': 'in_port=1 actions=2\npriority=20,qfi=5 actions=1\n',
};
const run = (...args: string[]) => withFiles(FILES, (cwd) => wedgetail(args, { cwd }));

test.each([
  ['a result', `${NAME}:1`, 'text'],
  ['JSON', `${NAME}:1`, 'json'],
  ['an error', 'absent:1', 'text'],
])('marks in a name that turn or break a line are escaped in %s', async (_, from, format) => {
  const args = ['marks.json', '--from', from, '--packet', 'ip', '--format', format];
  const { stdout, stderr } = await run('trace', ...args);
  expect(stdout + stderr).toContain('a\\u202eb\\u2028c');
  expect(stdout + stderr).not.toMatch(/[\u202e\u2028]/);
});

test('diff does not call two tables the same while a rule of them is unreadable', async () => {
  const { exitCode, stdout } = await run('diff', 'vendor.flows', 'vendor.flows');
  expect([exitCode, stdout]).toEqual([3, expect.stringContaining('qfi')]);
});
