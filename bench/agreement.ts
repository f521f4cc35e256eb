// Compares the predictor with real Open vSwitch: agreement.ts [ROUNDS [FIRST_SEED]]
import { freshSeed } from '../src/network/random.js';
import { compareWithOvs } from '../test/support/ovs-agreement.js';

const PACKETS_PER_ROUND = 5000;
const SEEDS_PER_ROUND = 1000;

const [rounds = 20, firstSeed = freshSeed()] = process.argv.slice(2).map(Number);
console.error(`To repeat this run: npx tsx bench/agreement.ts ${rounds} ${firstSeed}`);
const totals: Record<string, number> = {};

for (let round = 0; round < rounds; round++) {
  const from = firstSeed + round * SEEDS_PER_ROUND;
  const tally = await compareWithOvs(PACKETS_PER_ROUND, from);
  const { disagreements, setAside, aborted, ...counts } = tally;
  const figures = {
    ...counts,
    disagreements: disagreements.length,
    ...Object.fromEntries(Object.entries(setAside).map(([what, n]) => [`set aside: ${what}`, n])),
    ...Object.fromEntries(Object.entries(aborted).map(([what, n]) => [`aborted: ${what}`, n])),
  };
  for (const [name, count] of Object.entries(figures)) totals[name] = (totals[name] ?? 0) + count;
  console.error(JSON.stringify({ firstSeed: from, ...figures }));

  for (const { seed, pipeline, arrival, predicted, sent } of disagreements.slice(0, 5)) {
    const frame = arrival.frame.toString('hex');
    console.error(
      JSON.stringify({ seed, ...pipeline, inPort: arrival.inPort, frame, predicted, sent }),
    );
  }
  if (disagreements.length > 0 || counts.compared < PACKETS_PER_ROUND) process.exitCode = 1;
}
console.table(totals);
