/** The time to the first finding, with ranked scanning zones and in random order: `make bench ROWS=first-finding`. */
import { type ShadowScanOptions, scanShadow } from '../src/shadow/prober.js';
import { Random } from '../src/network/random.js';
import { startShadow } from '../src/shadow/shadow.js';
import { drawImplant } from '../test/support/drills.js';
import { paperNetwork } from '../test/support/networks.js';

const IMPLANTS = 7;

const network = await paperNetwork('zib54', 216);
await using shadow = await startShadow(network, { runtime: 'native', seed: 1 });
const random = new Random(1);
const names = [...network.switches.keys()];
const { zones } = await scanShadow(network, shadow, { seed: 1, coverage: 'paths' });
const targets = {
  'the first zone': zones[0].switches.map(({ name }) => name),
  'any switch': names,
};
const oneZone = [{ switches: names.map((name) => ({ name, score: 0 })) }];

const table: Record<string, { rankedMs: number; randomMs: number }> = {};
for (const [row, candidates] of Object.entries(targets)) {
  const ranked: number[] = [];
  const unranked: number[] = [];
  for (let seed = 0; seed < IMPLANTS; seed++) {
    const wanted = { switch: random.pick(candidates), action: 'drop', scope: 'class' } as const;
    await shadow.setImplants([drawImplant(network, random, wanted)]);
    ranked.push(await timeToFirstFinding({ seed }));
    unranked.push(await timeToFirstFinding({ seed, zones: oneZone }));
  }
  table[`One prefix dropped, in ${row}`] = { rankedMs: median(ranked), randomMs: median(unranked) };
}
console.table(table);

async function timeToFirstFinding(options: ShadowScanOptions) {
  const found = new AbortController();
  const start = performance.now();
  const onFinding = () => found.abort(performance.now() - start);
  await scanShadow(network, shadow, { ...options, onFinding, signal: found.signal }).catch(
    (error: unknown) => {
      if (!found.signal.aborted) throw error;
    },
  );
  if (!found.signal.aborted) throw new Error('An implant was not found.');
  return found.signal.reason as number;
}

function median(times: number[]) {
  return Math.round(times.sort((a, b) => a - b)[times.length >> 1]);
}
