import { type Deviation, deviationsOf } from '../detection/deviation.js';
import type { RetestRecord } from '../detection/finding.js';
import { Retest, clearestOf, isTampering, repeats } from '../detection/retest.js';
import type { Timing } from '../detection/timing.js';
import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import { portAddress } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import { conversationOf, kindOf } from '../probing/conversation.js';
import type { Probe } from '../probing/probe.js';
import type { CaptureProfile } from '../probing/prober.js';
import type { ProbeResult } from '../probing/result.js';
import type { QueueCounts } from '../probing/testbed.js';
import type { Sender } from './sender.js';

/** What came of sending a deviation's packet again. */
export interface Retested {
  readonly deviation: Deviation;
  readonly outcome: 'confirmed' | 'cleared' | 'undecided';
  readonly record: RetestRecord;
  /** If it is confirmed: the clearest of the copies' deviations. */
  readonly proof?: Deviation;
  /** For a drop: a copy that did come, but late. The original may have been too. */
  readonly delay?: Deviation;
}

interface Open {
  readonly deviation: Deviation;
  readonly retest: Retest<Deviation>;
  delay?: Deviation;
}

/** Retests each deviation, all in the same rounds, until each has an outcome. */
export async function retestAll(
  deviations: readonly Deviation[],
  sender: Sender,
): Promise<Retested[]> {
  const all = deviations.map((deviation): Open => {
    const knowsTurns = deviation.result.round.turns !== undefined;
    return { deviation, retest: new Retest(deviation.action, sender.tolerance, knowsTurns) };
  });
  const readQueues = async (): Promise<readonly QueueCounts[]> =>
    (await sender.prober.readQueues?.()) ?? [];
  const queuesBefore = deviations.some(({ action }) => action === 'drop') ? await readQueues() : [];

  for (let open = all; open.length > 0; open = open.filter(({ retest }) => !retest.outcome)) {
    const keyOf = ({ deviation }: Open): string => JSON.stringify(profileFor(deviation));
    for (const key of new Set(open.map(keyOf)))
      await sendRound(
        open.filter((each) => keyOf(each) === key),
        sender,
      );
    if (queuesBefore.length === 0) continue;
    const readings = [queuesBefore, await readQueues()];
    for (const { deviation, retest } of open)
      retest.allowForQueue(queueLoss(deviation, sender.cabling, readings));
  }
  return all.map(({ deviation, retest: { outcome = 'undecided', record, symptoms }, delay }) => {
    const proof = outcome === 'confirmed' ? clearestOf(symptoms) : undefined;
    return { deviation, outcome, record, proof, delay: outcome === 'cleared' ? delay : undefined };
  });
}

function profileFor({ action, result }: Deviation): CaptureProfile {
  return { purpose: action === 'delay' ? 'timing' : 'retest', isPassive: result.round.isPassive };
}

async function sendRound(open: readonly Open[], sender: Sender): Promise<void> {
  const { maker, timer } = sender;
  const samples = open.map(({ deviation, retest }) =>
    maker.copies(deviation.result.probe, deviation.entry, retest.wanted),
  );
  // Retests take turns, which spreads each one's copies over the whole round.
  const probes = samples
    .flatMap((copies) => copies.map((copy, turn) => ({ copy, turn })))
    .sort((a, b) => a.turn - b.turn)
    .map(({ copy }) => copy);
  const sent = await sender.send(probes, profileFor(present(open[0]).deviation));
  const timings = new Map<Probe, Timing[]>();
  for (const result of sent) {
    const { opening } = conversationOf(result.probe);
    timings.set(opening, [...(timings.get(opening) ?? []), timer.time(result)]);
  }

  open.forEach((each, n) => {
    const { deviation, retest } = each;
    const { action } = deviation;
    const told = present(samples[n]).flatMap(
      (copy) => timings.get(copy)?.find(({ result }) => isAlike(deviation, result)) ?? [],
    );
    if (told.length === 0) retest.abandon();
    if (action === 'drop') each.delay ??= told.flatMap(({ delays }) => delays)[0];
    retest.addRound(
      told
        // What was seen stands even where frames were missed; what was not seen does not.
        .filter(({ result }) => result.round.whole || isTampering(action))
        .filter((timing) => action !== 'delay' || timer.couldTell(timing))
        .map(({ result, delays }) =>
          [...deviationsOf(result), ...delays].find((again) => repeats(deviation, again)),
        ),
    );
  });
}

/** Of a conversation that is held again, only the same packet at the same port can show the deviation. */
function isAlike({ result: original, entry }: Deviation, { probe, hops }: ProbeResult): boolean {
  if (!original.probe.conversation) return true;
  return (
    kindOf(probe) === kindOf(original.probe) &&
    conversationOf(probe).sent.length === original.probe.conversation.sent.length &&
    hops.some(
      ({ step, arrival }) =>
        step && arrival.switch === entry.switch && arrival.inPort === entry.inPort,
    )
  );
}

/** The share lost between two readings by the queues that a dropped packet came in and went out by. */
function queueLoss(
  { hop }: Deviation,
  cabling: Cabling,
  readings: readonly (readonly QueueCounts[])[],
): number {
  const missing = hop?.missing[0];
  if (!missing) return 0;
  const ports = [
    { switch: hop.arrival.switch, port: missing.port },
    cabling.peer(ingressOf(hop.arrival)),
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
