import { Predictor } from '../../src/hsa/predictor.js';
import type { Output, Step } from '../../src/hsa/step.js';
import { DEFAULT_LIMITS } from '../../src/hsa/symbolic/limits.js';
import { type Network, switchOf } from '../../src/network/network.js';
import { PORT, formatPort } from '../../src/network/ports.js';
import { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import { planProbes } from '../../src/probing/planner.js';
import { type DummySwitch, startDummySwitch } from './dummy-switch.js';
import { oddFrame } from './odd-frames.js';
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
  /** Compared packets that the planner chose. */
  planned: number;
  /** Compared packets that the switch sent anywhere. */
  forwarded: number;
  /** Compared packets with one possible result: no choice of rule or bucket, and no optional output. */
  definite: number;
  /** Compared packets that had to be sent by themselves. */
  sentAlone: number;
  /** Packets that were not sent, by the name of what is not modelled. */
  setAside: Record<string, number>;
  /** Pipelines that ended early because `ovs-vswitchd` aborted, by its assertion. */
  aborted: Record<string, number>;
  disagreements: Disagreement[];
}

export interface Disagreement {
  seed: number;
  pipeline: Pipeline;
  arrival: Arrival;
  predicted: string[][];
  sent: string[];
}

const PACKETS_PER_PIPELINE = 100;
const PLANNED_PER_PIPELINE = 40;
/** Tables that resubmit to each other at random would take the planner minutes. */
const PLANNING_LIMITS = { ...DEFAULT_LIMITS, lookups: 300, diagramSteps: 1_000_000 };

/** Gives the same random packets to the predictor and to Open vSwitch, until `packets` are compared. */
export async function compareWithOvs(packets: number, firstSeed: number) {
  const tally: Tally = {
    pipelines: 0,
    compared: 0,
    planned: 0,
    forwarded: 0,
    definite: 0,
    sentAlone: 0,
    setAside: {},
    aborted: {},
    disagreements: [],
  };
  await onDummySwitch(
    tally.aborted,
    () => tally.compared < packets && tally.pipelines < packets,
    (real) => comparePipeline(real, firstSeed + tally.pipelines++, tally),
  );
  return tally;
}

/** Repeats the work while `isNeeded`. A switch that aborts is counted, and replaced. */
export async function onDummySwitch(
  aborted: Record<string, number>,
  isNeeded: () => boolean,
  work: (real: DummySwitch) => Promise<void>,
) {
  let real = await startDummySwitch(PIPELINE_PORTS);
  try {
    while (isNeeded()) {
      try {
        await work(real);
      } catch (error) {
        const assertion = real.failedAssertion();
        if (assertion === undefined) throw error;
        count(aborted, assertion);
        await real.stop();
        real = await startDummySwitch(PIPELINE_PORTS);
      }
    }
  } finally {
    await real.stop();
  }
}

async function comparePipeline(real: DummySwitch, seed: number, tally: Tally) {
  const random = new Random(seed);
  const pipeline = randomPipeline(random);
  const network = pipelineNetwork(pipeline);
  const predictor = new Predictor(network);
  await real.install(pipeline);
  const planned = plannedArrivals(network, random.fork('plan'));
  const drawn = Array.from({ length: PACKETS_PER_PIPELINE - planned.length }, () => {
    const usual = randomArrival(random, switchOf(network, 's1'));
    return random.below(5) ? usual : { ...usual, frame: oddFrame(random, usual.frame) };
  });
  const cases = [...planned, ...drawn].flatMap((arrival) => {
    const steps = predictor.step(arrival);
    const unmodelled = steps.flatMap((step) => step.unmodelled).at(0);
    if (unmodelled) count(tally.setAside, unmodelled.what);
    return unmodelled ? [] : [{ arrival, steps, mark: markOf(arrival.frame) }];
  });

  // Packets go in together, and what comes out is told apart by its random last bytes.
  const batch = cases.filter(({ steps, mark }) =>
    steps.every(({ outputs }) => outputs.every(({ frame }) => markOf(frame) === mark)),
  );
  const together = await real.receive(...batch.map(({ arrival }) => arrival));
  const marks = new Set(batch.map(({ mark }) => mark));
  const byMark = new Map<string, string[]>();
  for (const output of together) {
    const mark = markOf(output.frame);
    byMark.set(mark, [...(byMark.get(mark) ?? []), describeOutput(output)]);
  }
  const isTraceable =
    marks.size === batch.length && [...byMark.keys()].every((mark) => marks.has(mark));

  for (const { arrival, steps, mark } of cases) {
    let sent = byMark.get(mark) ?? [];
    // Packets can meet in the connection tracker, or overrun the queue of packet-ins.
    if (!isTraceable || !marks.has(mark) || !steps.some((step) => allows(step, sent))) {
      sent = (await real.receive(arrival)).map(describeOutput);
      tally.sentAlone++;
    }
    tally.compared++;
    if (planned.includes(arrival)) tally.planned++;
    if (sent.length > 0) tally.forwarded++;
    if (steps.length === 1 && !steps[0].outputs.some(({ optional }) => optional)) tally.definite++;
    if (steps.some((step) => allows(step, sent))) continue;
    tally.disagreements.push({ seed, pipeline, arrival, predicted: describeSteps(steps), sent });
  }
}

/** The planner looks for corners, which random packets seldom find. The dummy switch takes none at `LOCAL`. */
function plannedArrivals(network: Network, random: Random): Arrival[] {
  const { classes } = planProbes(network, { random, limits: PLANNING_LIMITS });
  return random
    .shuffled(classes.filter(({ from }) => from.port !== PORT.LOCAL))
    .slice(0, PLANNED_PER_PIPELINE)
    .map(({ from, match }) => ({
      switch: from.switch,
      inPort: from.port,
      ...makePacket(drawHeaders(match, random), random.bytes(32)),
    }));
}

export function describeSteps(steps: readonly Step[]) {
  return steps.map(({ outputs }) =>
    outputs.map((output) => describeOutput(output) + (output.optional ? '?' : '')),
  );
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

export function count(counts: Record<string, number>, name: string) {
  counts[name] = (counts[name] ?? 0) + 1;
}

export function markOf(frame: Buffer) {
  return frame.toString('hex', frame.length - 6);
}
