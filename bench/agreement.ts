// Compares the predictor with real Open vSwitch: agreement.ts [ROUNDS [FIRST_SEED [packets|conversations]]]
import { inspect } from 'node:util';
import { freshSeed } from '../src/network/random.js';
import { compareConversations } from '../test/support/conversation-agreement.js';
import { compareWithOvs } from '../test/support/ovs-agreement.js';

const PACKETS_PER_ROUND = 5000;
const CONVERSATIONS_PER_ROUND = 1000;
const SEEDS_PER_ROUND = 1000;

const COMPARISONS = {
  async packets(seed: number) {
    const tally = await compareWithOvs(PACKETS_PER_ROUND, seed);
    return { tally, isWhole: tally.compared >= PACKETS_PER_ROUND };
  },
  async conversations(seed: number) {
    const tally = await compareConversations(CONVERSATIONS_PER_ROUND, seed);
    return { tally, isWhole: tally.conversations >= CONVERSATIONS_PER_ROUND };
  },
};

const [rounds = 20, firstSeed = freshSeed()] = process.argv.slice(2, 4).map(Number);
const only = process.argv.at(4);
console.error(`To repeat this run: npx tsx bench/agreement.ts ${rounds} ${firstSeed}`);

for (const [name, compare] of Object.entries(COMPARISONS)) {
  if (only !== undefined && only !== name) continue;
  const totals: Record<string, number> = {};
  for (let round = 0; round < rounds; round++) {
    const from = firstSeed + round * SEEDS_PER_ROUND;
    const { tally, isWhole } = await compare(from);
    const { disagreements, setAside, aborted, ...counts } = tally;
    const figures = {
      ...counts,
      disagreements: disagreements.length,
      ...Object.fromEntries(Object.entries(setAside).map(([what, n]) => [`set aside: ${what}`, n])),
      ...Object.fromEntries(Object.entries(aborted).map(([what, n]) => [`aborted: ${what}`, n])),
    };
    for (const [key, count] of Object.entries(figures)) totals[key] = (totals[key] ?? 0) + count;
    console.error(JSON.stringify({ firstSeed: from, ...figures }));

    for (const { pipeline, arrival, ...rest } of disagreements.slice(0, 5)) {
      const frame = arrival.frame.toString('hex');
      const disagreement = { ...pipeline, inPort: arrival.inPort, frame, ...rest };
      console.error(inspect(disagreement, { depth: null, maxStringLength: null }));
    }
    if (disagreements.length > 0 || !isWhole) process.exitCode = 1;
  }
  console.log(`Random ${name}`);
  console.table(totals);
}
