import { Predictor } from '../../src/hsa/predictor.js';
import type { Output, Step } from '../../src/hsa/step.js';
import { switchOf } from '../../src/network/network.js';
import { formatPort } from '../../src/network/ports.js';
import { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { type DummySwitch, startDummySwitch } from './dummy-switch.js';
import {
  PIPELINE_PORTS,
  type Pipeline,
  pipelineNetwork,
  randomArrival,
  randomPipeline,
} from './random-pipeline.js';

export interface Tally {
  pipelines: number;
  compared: number;
  /** Compared packets that the switch sent anywhere. */
  forwarded: number;
  /** Compared packets with one possible result: no choice of rule or bucket, and no optional output. */
  definite: number;
  /** Packets that were not sent, by the name of what is not modelled. */
  setAside: Record<string, number>;
  /** Pipelines that ended early because `ovs-vswitchd` aborted, by its assertion. */
  aborted: Record<string, number>;
  disagreements: {
    seed: number;
    pipeline: Pipeline;
    arrival: Arrival;
    predicted: string[][];
    sent: string[];
  }[];
}

const PACKETS_PER_PIPELINE = 50;

/** Gives the same random packets to the predictor and to Open vSwitch, until `packets` are compared. */
export async function compareWithOvs(packets: number, firstSeed: number) {
  const tally: Tally = {
    pipelines: 0,
    compared: 0,
    forwarded: 0,
    definite: 0,
    setAside: {},
    aborted: {},
    disagreements: [],
  };
  let real = await startDummySwitch(PIPELINE_PORTS);
  try {
    while (tally.compared < packets && tally.pipelines < packets) {
      try {
        await comparePipeline(real, firstSeed + tally.pipelines++, tally);
      } catch (error) {
        const assertion = real.failedAssertion();
        if (assertion === undefined) throw error;
        count(tally.aborted, assertion);
        await real.stop();
        real = await startDummySwitch(PIPELINE_PORTS);
      }
    }
  } finally {
    await real.stop();
  }
  return tally;
}

async function comparePipeline(real: DummySwitch, seed: number, tally: Tally) {
  const random = new Random(seed);
  const pipeline = randomPipeline(random);
  const network = pipelineNetwork(pipeline);
  const predictor = new Predictor(network);
  await real.install(pipeline);
  for (let sentSoFar = 0; sentSoFar < PACKETS_PER_PIPELINE; sentSoFar++) {
    const arrival = randomArrival(random, switchOf(network, 's1'));
    const steps = predictor.step(arrival);
    const [unmodelled] = steps.flatMap((step) => step.unmodelled);
    if (unmodelled) {
      count(tally.setAside, unmodelled.what);
      continue;
    }
    const sent = (await real.receive(arrival)).map(describeOutput);
    tally.compared++;
    if (sent.length > 0) tally.forwarded++;
    if (steps.length === 1 && !steps[0]!.outputs.some(({ optional }) => optional)) tally.definite++;
    if (steps.some((step) => allows(step, sent))) continue;
    const predicted = steps.map(({ outputs }) =>
      outputs.map((output) => describeOutput(output) + (output.optional ? '?' : '')),
    );
    tally.disagreements.push({ seed, pipeline, arrival, predicted, sent });
  }
}

export function describeOutput({ port, frame }: Output) {
  return `${formatPort(port)}:${frame.toString('hex')}`;
}

/** Whether these are all of the step's definite outputs and some of its optional ones, copy for copy. */
export function allows({ outputs }: Step, sent: readonly string[]) {
  const left = [...sent];
  for (const output of outputs.toSorted(
    (a, b) => Number(a.optional ?? 0) - Number(b.optional ?? 0),
  )) {
    const at = left.indexOf(describeOutput(output));
    if (at >= 0) left.splice(at, 1);
    else if (!output.optional) return false;
  }
  return left.length === 0;
}

function count(counts: Record<string, number>, name: string) {
  counts[name] = (counts[name] ?? 0) + 1;
}
