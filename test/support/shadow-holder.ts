/** A process that starts a shadow in the given runtime, says so, and holds it until it is killed. */
import type { RuntimeName } from '../../src/shadow/runtimes/runtime.js';
import { startShadow } from '../../src/shadow/shadow.js';
import { STAR, networkFrom } from './shadow.js';

await startShadow(await networkFrom(STAR), { runtime: process.argv[2] as RuntimeName, seed: 1 });
process.stdout.write('started\n');
setTimeout(() => process.exit(1), 60_000);
