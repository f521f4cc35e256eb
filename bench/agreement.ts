// Compares the predictor with real Open vSwitch: agreement.ts [PACKETS [FIRST_SEED]]
import { compareWithOvs } from '../test/support/ovs-agreement.js';

const [packets = 100_000, firstSeed = 0] = process.argv.slice(2).map(Number);
const { disagreements, ...counts } = await compareWithOvs(packets, firstSeed);

for (const { seed, pipeline, arrival, predicted, sent } of disagreements.slice(0, 3)) {
  const frame = arrival.frame.toString('hex');
  const shown = { seed, ...pipeline, inPort: arrival.inPort, frame, predicted, sent };
  console.error(JSON.stringify(shown, undefined, 2));
}
console.log(JSON.stringify({ ...counts, disagreements: disagreements.length }, undefined, 2));
if (disagreements.length > 0 || counts.compared < packets) process.exitCode = 1;
