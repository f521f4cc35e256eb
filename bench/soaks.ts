/** Long runs on real switches: `make soak`, or `make soak SOAKS=live`. The first that fails ends it. */
import { chosenOf, runScript, runTests } from './run.js';

const SOAKS: Record<string, () => Promise<void>> = {
  live: () => runScript('live-soak.ts'),
  service: () => runScript('service-soak.ts'),
  // A 30 s database outage, and 18,000 random mods for each case.
  proxy: () =>
    runTests('test/integration/proxy', {
      WEDGETAIL_PROXY_OUTAGE_S: '30',
      WEDGETAIL_PROXY_ROUNDS: '300',
    }),
};

for (const soak of chosenOf('soak', SOAKS)) await soak();
