import { present } from '../network/errors.js';
import type { Deviation } from './deviation.js';
import type { RetestRecord } from './finding.js';
import { SequentialTest } from './sequential-test.js';

/** What a network may do without a fault. */
export interface Tolerance {
  /** The share of packets that a hop may lose to congestion. */
  readonly loss: number;
  /** How long a hop may take beyond its baseline. */
  readonly delayUs: number;
  /** Whether probes are the only traffic. */
  readonly isQuiet: boolean;
}

export interface ToleranceOptions {
  /** The share of packets that a hop may lose. */
  readonly lossAllowance?: number;
  readonly delayAllowanceMs?: number;
}

/** A test needs an allowance above 0; with this one, three losses in a row confirm a fault. */
const LOSS_WHEN_QUIET = 0.001;
const LOSS_UNDER_LOAD = 0.03;
const DELAY_ALLOWANCE_MS = 8;

export function toleranceOf(isQuiet: boolean, options: ToleranceOptions): Tolerance {
  const { lossAllowance = isQuiet ? 0 : LOSS_UNDER_LOAD, delayAllowanceMs = DELAY_ALLOWANCE_MS } =
    options;
  return {
    loss: Math.max(lossAllowance, LOSS_WHEN_QUIET),
    delayUs: 1000 * delayAllowanceMs,
    isQuiet,
  };
}

/** The rarest fault that a retest must not clear, as far as the allowance lets it. */
const MIN_RATE = 0.1;
/** Congestion neither copies nor redirects nor rewrites, so twice in a row confirms. */
const TAMPERING_ALLOWANCE = 1e-4;
/** A few probes miss their switch's turn, as when a port holds more than one turn takes. */
const DELAY_ALLOWANCE = 0.02;
/** Where the switches' turns are not known, only a switch that is late most of the time can be told from noise. */
const MAX_ALLOWANCE = 0.45;
/** Queues lose and machines stall in bursts, so one round is less evidence than the test takes it for. */
const ROUNDS_AGAINST_BURSTS = 3;
const STANDING_OUT = 5;
const MAX_SENT = 2000;
const MAX_ROUNDS = 80;

/** Decides whether a symptom is a fault, from copies of the packet that showed it. */
export class Retest<Symptom extends { readonly latencyUs?: number }> {
  readonly symptoms: Symptom[] = [];
  /** Of each round, whether it showed the symptom. */
  readonly #rounds: boolean[] = [];
  #judged = 0;
  #queueLoss = 0;
  #isAbandoned = false;

  /** @param knowsTurns whether a delay is measured against the switches' turns. */
  constructor(
    private readonly action: Deviation['action'],
    private readonly tolerance: Tolerance,
    private readonly knowsTurns = false,
  ) {}

  /** How many copies the next round should hold. */
  get wanted(): number {
    return this.#test().decision === 'confirmed' ? 16 : 8 << Math.min(this.#rounds.length, 3);
  }

  get outcome(): 'confirmed' | 'cleared' | 'undecided' | undefined {
    const { decision } = this.#test();
    const isBursty = this.action === 'delay' || (this.action === 'drop' && !this.tolerance.isQuiet);
    const hasRecurred =
      this.#rounds.filter(Boolean).length >= (isBursty ? ROUNDS_AGAINST_BURSTS : 1);
    // A queue that loses this much leaves nothing to tell a fault by.
    const isMasked = 2 * this.#queueLoss > MAX_ALLOWANCE;
    if (decision === 'confirmed' && hasRecurred && !isMasked) return decision;
    if (decision === 'cleared') return isMasked ? 'undecided' : decision;
    const isSpent = this.#judged >= MAX_SENT || this.#rounds.length >= MAX_ROUNDS;
    return this.#isAbandoned || isSpent ? 'undecided' : undefined;
  }

  get record(): RetestRecord {
    const { sent, affected, confidence } = this.#test();
    const latencies = this.symptoms
      .flatMap(({ latencyUs }) => latencyUs ?? [])
      .sort((a, b) => a - b);
    return { sent, affected, confidence, latencyUs: latencies[latencies.length >> 1] };
  }

  /** Takes, for each copy that could have shown it, the symptom if there was one. */
  addRound(copies: readonly (Symptom | undefined)[]): void {
    const symptoms = copies.filter((symptom) => symptom !== undefined);
    this.#judged += copies.length;
    this.symptoms.push(...symptoms);
    this.#rounds.push(symptoms.length > 0);
  }

  /** No copy can be sent any more, so further rounds would tell nothing. */
  abandon(): void {
    this.#isAbandoned = true;
  }

  /** Takes the share that the link's queue has lost during the retest, as counted outside the switch. */
  allowForQueue(loss: number): void {
    this.#queueLoss = loss;
  }

  #test(): SequentialTest {
    const allowance = Math.min(this.#allowance(), MAX_ALLOWANCE);
    const rates = { allowance, minimum: Math.max(MIN_RATE, 2 * allowance) };
    return new SequentialTest(rates, this.#judged, this.symptoms.length);
  }

  /** The share of copies that may show the symptom without a fault. */
  #allowance(): number {
    if (isTampering(this.action)) return TAMPERING_ALLOWANCE;
    if (this.action !== 'delay') return Math.max(this.tolerance.loss, 2 * this.#queueLoss);
    return this.knowsTurns ? DELAY_ALLOWANCE : MAX_ALLOWANCE;
  }
}

/** Whether a copy's deviation is the original one again. */
export function repeats(original: Deviation, { action, suspects, hop }: Deviation): boolean {
  if (action !== original.action && !(isTampering(action) && isTampering(original.action)))
    return false;
  if (!suspects.every((name) => original.suspects.includes(name))) return false;
  if (action !== 'drop') return true;
  // The allowance is for one link: a flood has many chances to lose some copy.
  const port = original.hop?.missing[0]?.port;
  const isAtEntry = hop?.parent === null || original.result.probe.conversation !== undefined;
  return hop !== undefined && isAtEntry && hop.missing.some((output) => output.port === port);
}

/** A deviation of the commonest action, with the fewest suspects. Loss can disguise an action. */
export function clearestOf(symptoms: readonly Deviation[]): Deviation {
  const counts = new Map<string, number>();
  for (const { action } of symptoms) counts.set(action, (counts.get(action) ?? 0) + 1);
  const count = ({ action }: Deviation): number => counts.get(action) ?? 0;
  return present(
    symptoms.toSorted((a, b) => count(b) - count(a) || a.suspects.length - b.suspects.length)[0],
  );
}

/** A retest clears a switch that shows a symptom now and then, which may still be all that another saw. */
export function standsOut(whole: RetestRecord, part: RetestRecord): boolean {
  return whole.affected / whole.sent >= (STANDING_OUT * (part.affected + 1)) / part.sent;
}

export function isTampering(action: Deviation['action']): boolean {
  return action === 'replay' || action === 'misroute' || action === 'generate';
}
