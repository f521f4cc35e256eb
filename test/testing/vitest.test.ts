import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { execa } from 'execa';
import { ROOT } from '../support/manual.js';

test('the matchers pass and fail under Vitest', async () => {
  const vitest = join(ROOT, 'node_modules/vitest/vitest.mjs');
  const args = [vitest, 'run', '--root', ROOT, '--no-cache', 'test/testing/matchers.spec.js'];
  const { stdout } = await execa(process.execPath, args, { env: { NO_COLOR: '1' } });
  expect(stdout).toMatch(/Tests +1 passed/);
});
