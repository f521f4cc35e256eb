import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const DATA = resolve(process.env.WEDGETAIL_TEST_DATA ?? join(ROOT, '../shared/data'));

/** A path inside the folder of real networks and dumps, which is not part of the project. */
export function dataPath(...parts: string[]) {
  return join(DATA, ...parts);
}
