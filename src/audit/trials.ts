import type { Deviation } from '../detection/deviation.js';
import type { Examination } from '../detection/examination.js';
import { Trial } from '../detection/trial.js';
import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import { portAddress } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import type { Viewing } from '../probing/observer.js';
import type { Probe } from '../probing/probe.js';
import type { QueueCounts } from '../probing/testbed.js';
import type { ScanContext } from './context.js';
import type { Examiner } from './examiner.js';

export interface Bench {
  readonly context: ScanContext;
  readonly examiner: Examiner;
}

/** Holds a trial for each deviation, all in the same rounds, until each has an outcome. */
export async function holdTrials(deviations: readonly Deviation[], bench: Bench): Promise<Trial[]> {
  const { context } = bench;
  const setting = { ...context.tolerance, quiet: context.quiet };
  const trials = deviations.map((deviation) => new Trial(deviation, setting));
  const viewingOf = ({ deviation }: Trial): Viewing => viewingFor(deviation, context);
  const hasLoss = deviations.some(({ action }) => action === 'drop');
  const queuesBefore = hasLoss ? await context.readQueues() : [];

  for (let open = trials; open.length > 0; open = open.filter(({ outcome }) => !outcome)) {
    for (const viewing of new Set(open.map(viewingOf))) {
      const together = open.filter((trial) => viewingOf(trial) === viewing);
      await holdRound(together, viewing, bench);
    }
    if (queuesBefore.length === 0) continue;
    const queues = await context.readQueues();
    for (const trial of open)
      trial.allowForQueue(queueLoss(trial.deviation, context.cabling, [queuesBefore, queues]));
  }
  return trials;
}

async function holdRound(
  trials: readonly Trial[],
  viewing: Viewing,
  { context, examiner }: Bench,
): Promise<void> {
  const samples = trials.map(({ deviation, wanted }) =>
    context.maker.copies(deviation.examination.observation.probe, deviation.entry, wanted),
  );
  // Trials take turns, which spreads each one's copies over the whole round.
  const probes = samples
    .flatMap((copies) => copies.map((copy, turn) => ({ copy, turn })))
    .sort((a, b) => a.turn - b.turn)
    .map(({ copy }) => copy);
  const results = new Map<Probe, Examination>();
  for (const each of await examiner.send(probes, viewing))
    results.set(each.observation.probe, each);

  trials.forEach((trial, n) => {
    const examinations = present(samples[n]).map((copy) => present(results.get(copy)));
    if (examinations.length > 0 && examinations.every(({ observation }) => observation.isVoid))
      trial.abandon();
    const isTimed = trial.deviation.action === 'delay';
    trial.record(
      examinations
        .filter((each) => !isTimed || examiner.stopwatch.couldTell(each))
        .map((each) => ({
          deviations: examiner.deviationsOf(each),
          whole: each.observation.round.whole,
        })),
    );
  });
}

function viewingFor({ action, examination }: Deviation, { viewings }: ScanContext): Viewing {
  if (examination.observation.probe.flow)
    return action === 'delay' ? viewings.passiveTiming : viewings.passive;
  return action === 'delay' ? viewings.timing : viewings.close;
}

/** The share lost between two readings by the queues that a dropped packet came in and went out by. */
function queueLoss(
  { visit }: Deviation,
  cabling: Cabling,
  readings: readonly (readonly QueueCounts[])[],
): number {
  const missing = visit?.missing[0];
  if (!missing) return 0;
  const ports = [
    { switch: visit.arrival.switch, port: missing.port },
    cabling.peer(ingressOf(visit.arrival)),
  ];
  return ports.reduce((loss, port) => {
    const [first, last] = readings.map((all) =>
      all.find((queue) => port && portAddress(queue.port) === portAddress(port)),
    );
    if (!first || !last) return loss;
    const dropped = last.dropped - first.dropped;
    return loss + dropped / Math.max(1, dropped + last.sent - first.sent);
  }, 0);
}
