import { type SentStep, type StepKind, nextPacket, openingPacket } from '../../hsa/conversation.js';
import { plant } from '../../hsa/planting.js';
import type { PredictedTrajectory, Prediction, Predictor } from '../../hsa/predictor.js';
import { NO_STATE, type NetworkState } from '../../hsa/state.js';
import { OPEN_CHOICE } from '../../hsa/step.js';
import { dataKey } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import { portAddress } from '../../network/ports.js';
import type { Random } from '../../network/random.js';
import type { Arrival } from '../../network/trajectory.js';
import { drawHeaders } from '../../packet/draw.js';
import type { ProbeClass } from '../plan.js';

/** A conversation that might be worth holding. */
export type Candidate = Pick<ProbeClass, 'from' | 'match' | 'planted'> &
  Required<Pick<ProbeClass, 'steps'>>;

/** One packet of a conversation, and the ways that it may go. */
export interface PredictedStep extends SentStep {
  /** Its place among the candidate's steps; -1 for the first packet. */
  readonly index: number;
  readonly outcomes: readonly PredictedTrajectory[];
  /** The same by the tables that the switches report. */
  readonly reported?: readonly PredictedTrajectory[];
}

export interface Predictors {
  readonly intended: Predictor;
  readonly reported?: Predictor;
  /** Told of each packet before it is predicted. */
  readonly onPacket?: (kind: StepKind) => void;
}

/** The ways of a first packet that are each followed further. */
const MAX_WAYS = 16;
const PAYLOAD_BYTES = 24;

/**
 * Predicts one conversation of a candidate: once for each way that its first packet may go, and
 * as far as every packet is predicted and none loops.
 */
export function dryRun(
  candidate: Candidate,
  predictors: Predictors,
  random: Random,
): PredictedStep[][] {
  const { from, match, planted } = candidate;
  const opening = openingPacket(from, drawHeaders(match, random), random.bytes(PAYLOAD_BYTES));
  if (planted) {
    const start = plant(opening, planted, random.bytes(PAYLOAD_BYTES));
    return start
      ? [laterSteps(candidate, predictors, random, start.sent, start.state, start.state)]
      : [];
  }
  predictors.onPacket?.('open');
  const prediction = predictors.intended.predict(opening);
  if (!isJudged(prediction)) return [];
  const reported = predictors.reported?.predict(opening).outcomes;
  const ways = new Map(
    prediction.outcomes.map((way) => [wayKey(way) + dataKey([...way.state]), way]),
  );
  return [...ways.values()].slice(0, MAX_WAYS).map((way) => {
    const first = { kind: 'open', index: -1, arrival: opening, exits: way.exits } as const;
    const twin = reported?.find((other) => wayKey(other) === wayKey(way)) ?? reported?.[0];
    const remembers = way.state.size > 0 || Boolean(twin?.state.size);
    return [
      { ...first, outcomes: prediction.outcomes, reported },
      ...(remembers
        ? laterSteps(candidate, predictors, random, [first], way.state, twin?.state)
        : []),
    ];
  });
}

/** Whether a witness could tell the reported tables from the intended ones by this packet. */
export function showsDifference({ outcomes, reported }: PredictedStep): boolean {
  const allowed = new Set(outcomes.map(wayKey));
  return reported?.some((way) => !allowed.has(wayKey(way))) ?? false;
}

/** The same, whichever way the switches choose. */
export function mustShowDifference({ outcomes, reported }: PredictedStep): boolean {
  const allowed = new Set(outcomes.map(wayKey));
  return reported?.every((way) => !allowed.has(wayKey(way))) ?? false;
}

function laterSteps(
  { steps }: Candidate,
  { intended, reported: other, onPacket }: Predictors,
  random: Random,
  earlier: readonly SentStep[],
  start: NetworkState,
  reportedStart = NO_STATE,
): PredictedStep[] {
  const predicted: PredictedStep[] = [];
  let [state, reportedState] = [start, reportedStart];
  for (const [index, step] of steps.entries()) {
    const arrival = nextPacket([...earlier, ...predicted], step, random.bytes(PAYLOAD_BYTES));
    if (!arrival) continue;
    onPacket?.(step.kind);
    const prediction = intended.predict(arrival, state);
    if (!isJudged(prediction)) break;
    const { outcomes } = prediction;
    const reported = other?.predict(arrival, reportedState).outcomes;
    const way = present(outcomes[0]);
    predicted.push({ kind: step.kind, index, arrival, exits: way.exits, outcomes, reported });
    [state, reportedState] = [way.state, reported?.[0]?.state ?? NO_STATE];
  }
  return predicted;
}

function isJudged({ outcomes, loops, truncated }: Prediction): boolean {
  const isPredicted = ({ hops }: PredictedTrajectory): boolean =>
    hops.every(({ step }) => step.unmodelled.every(({ what }) => what === OPEN_CHOICE));
  return !loops && !truncated && outcomes.every(isPredicted);
}

function wayKey({ hops, exits }: PredictedTrajectory): string {
  const packetKey = ({ frame, metadata }: Pick<Arrival, 'frame' | 'metadata'>): string =>
    frame.toString('latin1') + dataKey(metadata);
  return [
    ...hops.slice(1).map((hop) => `${hop.switch} ${hop.inPort} ${packetKey(hop)}`),
    ...exits.map((exit) => `${portAddress(exit.port)} ${packetKey(exit)}`),
  ]
    .sort()
    .join();
}
