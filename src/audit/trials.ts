import type { Deviation } from '../detection/deviation.js';
import type { Examination } from '../detection/examination.js';
import { type Interval, wasOvertaken } from '../detection/timing.js';
import { Trial } from '../detection/trial.js';
import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import { portAddress } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import type { Viewing } from '../probing/observer.js';
import type { Probe } from '../probing/probe.js';
import type { QueueCounts } from '../probing/testbed.js';
import type { ScanContext } from './context.js';
import type { Control, Controls } from './controls.js';
import type { Examiner } from './examiner.js';

export interface Bench {
  readonly context: ScanContext;
  readonly examiner: Examiner;
  readonly controls: Controls;
}

interface Hearing {
  readonly trial: Trial;
  readonly viewing: Viewing;
  readonly control?: Control;
}

/** Holds a trial for each deviation, all in the same rounds, until each has an outcome. */
export async function holdTrials(deviations: readonly Deviation[], bench: Bench): Promise<Trial[]> {
  const { context, controls } = bench;
  const hearings = deviations.map((deviation): Hearing => {
    const control = controls.for(deviation);
    const trial = new Trial(deviation, {
      ...context.tolerance,
      quiet: context.quiet,
      hasControl: !!control,
    });
    return { trial, control, viewing: control?.viewing ?? viewingFor(deviation, context) };
  });
  const hasLoss = deviations.some(({ action }) => action === 'drop');
  const queuesBefore = hasLoss ? await context.readQueues() : [];

  for (let open = hearings; open.length > 0; open = open.filter(({ trial }) => !trial.outcome)) {
    for (const viewing of new Set(open.map((each) => each.viewing))) {
      await holdRound(
        open.filter((each) => each.viewing === viewing),
        viewing,
        bench,
      );
    }
    if (queuesBefore.length === 0) continue;
    const queues = await context.readQueues();
    for (const { trial } of open)
      trial.allowForQueue(queueLoss(trial.deviation, context.cabling, [queuesBefore, queues]));
  }
  return hearings.map(({ trial }) => trial);
}

async function holdRound(
  hearings: readonly Hearing[],
  viewing: Viewing,
  { context, examiner }: Bench,
): Promise<void> {
  const { maker } = context;
  const samples = hearings.map(({ trial: { deviation, wanted }, control }) => {
    const copies = maker.copies(deviation.examination.observation.probe, deviation.entry, wanted);
    if (!control) return copies.map((copy) => [copy]);
    const beside = maker.copies(control.probe, control.probe.arrival, 2 * copies.length);
    return copies.flatMap((copy, n) =>
      2 * n < beside.length ? [[copy, ...beside.slice(2 * n, 2 * n + 2)]] : [],
    );
  });
  // Trials take turns, which spreads each one's copies over the whole round.
  const probes = samples
    .flatMap((list) => list.map((sample, turn) => ({ sample, turn })))
    .sort((a, b) => a.turn - b.turn)
    .flatMap(({ sample }) => sample);
  const results = new Map<Probe, Examination>();
  for (const each of await examiner.send(probes, viewing))
    results.set(each.observation.probe, each);

  hearings.forEach(({ trial, control }, n) => {
    const copies = present(samples[n]).map((sample) => {
      const [copy, ...beside] = sample.map((probe) => present(results.get(probe)));
      const intervals = beside.map((each): Interval => {
        const startUs = each.observation.sentAtUs;
        return { startUs, endUs: startUs + present(control).latencyUs(each) };
      });
      return { examination: present(copy), intervals };
    });
    const unsent = copies.filter(({ examination }) => examination.observation.isVoid);
    if (unsent.length > 0 && unsent.length === copies.length) trial.abandon();
    const controls = copies.flatMap(({ intervals }) => intervals);
    trial.record(
      copies.flatMap(({ examination, intervals: [first] }) => {
        const seen = examiner.deviationsOf(examination);
        const deviations = seen.filter(
          (each) => !control || each.action !== 'delay' || wasOvertaken(each, controls),
        );
        if (deviations.length === 0 && seen.length > 0) return [];
        const controlLate =
          first !== undefined && !examiner.stopwatch.isWellWithin(first.endUs - first.startUs);
        return { deviations, whole: examination.observation.round.whole, controlLate };
      }),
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
