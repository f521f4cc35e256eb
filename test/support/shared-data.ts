import { existsSync } from 'node:fs';
import { describe, test } from '@jest/globals';
import { dataPath } from './data-path.js';

export { dataPath };

const DATA = dataPath();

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
