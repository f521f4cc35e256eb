import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, test } from '@jest/globals';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const DATA = resolve(process.env.WEDGETAIL_TEST_DATA ?? join(ROOT, '../shared/data'));

/** A path inside the folder of real networks and dumps, which is not part of the project. */
export function dataPath(...parts: string[]) {
  return join(DATA, ...parts);
}

/** `describe` for tests that read that folder. Without it they are skipped, except in CI. */
export function describeWithData(name: string, body: () => void) {
  if (existsSync(DATA)) {
    describe(name, body);
    return;
  }
  const message = `${DATA} is missing; set WEDGETAIL_TEST_DATA to the folder of test data.`;
  if (process.env.CI) throw new Error(message);
  process.stderr.write(`Skipping "${name}": ${message}\n`);
  test.skip(name, body);
}
