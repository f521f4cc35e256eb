import { present } from '../network/errors.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { Deviation } from './deviation.js';
import type { Examination } from './examination.js';
import type { TrialRecord } from './finding.js';
import { SequentialTest } from './sequential-test.js';

export interface Tolerance {
  /** The share of packets that a hop may lose to congestion. */
  readonly loss: number;
  /** How long a hop may take beyond its baseline. */
  readonly delayUs: number;
}

interface TrialSetting extends Tolerance {
  readonly quiet: boolean;
}

/** What came of one copy. */
export interface Copy {
  readonly deviations: readonly Deviation[];
  /** Whether the captures missed nothing in its round. */
  readonly whole: boolean;
}

/** The rarest fault that a trial must not clear, as far as the allowance lets it. */
const MIN_RATE = 0.1;
/** Congestion neither copies nor redirects nor rewrites, so twice in a row convicts. */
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

/** Decides whether one deviation is a fault, from copies of its packet sent in at the suspect. */
export class Trial {
  readonly #symptoms: Deviation[] = [];
  /** Of each round, whether it showed the symptom. */
  readonly #rounds: boolean[] = [];
  #judged = 0;
  #queueLoss = 0;
  #isAbandoned = false;

  constructor(
    readonly deviation: Deviation,
    private readonly setting: TrialSetting,
  ) {}

  /** How many copies the next round should hold. */
  get wanted(): number {
    return this.#test().decision === 'convicted' ? 16 : 8 << Math.min(this.#rounds.length, 3);
  }

  get outcome(): 'convicted' | 'acquitted' | 'undecided' | undefined {
    const { action } = this.deviation;
    const { decision } = this.#test();
    const isBursty = action === 'delay' || (action === 'drop' && !this.setting.quiet);
    const hasRecurred =
      this.#rounds.filter(Boolean).length >= (isBursty ? ROUNDS_AGAINST_BURSTS : 1);
    if (decision === 'convicted' && hasRecurred && !this.#isDrowned()) return decision;
    if (decision === 'acquitted') return this.#isDrowned() ? 'undecided' : decision;
    if (this.#isAbandoned) return 'undecided';
    return this.#judged >= MAX_SENT || this.#rounds.length >= MAX_ROUNDS ? 'undecided' : undefined;
  }

  /** Takes one round. */
  record(copies: readonly Copy[]): void {
    const before = this.#symptoms.length;
    for (const { deviations, whole } of copies) {
      // What was seen stands even where frames were missed; what was not seen does not.
      if (!whole && familyOf(this.deviation.action) !== 'tampering') continue;
      const symptom = deviations.find((each) => this.#isSymptom(each));
      this.#judged++;
      if (symptom) this.#symptoms.push(symptom);
    }
    this.#rounds.push(this.#symptoms.length > before);
  }

  /** No copy can be sent any more, so further rounds would tell nothing. */
  abandon(): void {
    this.#isAbandoned = true;
  }

  /** Takes the share that the link's queue has lost during the trial, as counted outside the switch. */
  allowForQueue(loss: number): void {
    this.#queueLoss = loss;
  }

  /** A deviation of the commonest action, with the fewest suspects. Loss can disguise an action. */
  get proof(): Deviation {
    const counts = new Map<string, number>();
    for (const { action } of this.#symptoms) counts.set(action, (counts.get(action) ?? 0) + 1);
    const count = ({ action }: Deviation): number => counts.get(action) ?? 0;
    return present(
      this.#symptoms.toSorted(
        (a, b) => count(b) - count(a) || a.suspects.length - b.suspects.length,
      )[0],
    );
  }

  get summary(): TrialRecord {
    const { sent, affected, confidence } = this.#test();
    const latencies = this.#symptoms
      .flatMap(({ latencyUs }) => latencyUs ?? [])
      .sort((a, b) => a - b);
    return { sent, affected, confidence, latencyUs: latencies[latencies.length >> 1] };
  }

  #test(): SequentialTest {
    const allowance = Math.min(this.#allowance(), MAX_ALLOWANCE);
    const rates = { allowance, minimum: Math.max(MIN_RATE, 2 * allowance) };
    return new SequentialTest(rates, this.#judged, this.#symptoms.length);
  }

  /** The share of copies that may show the symptom without a fault. */
  #allowance(): number {
    const { action } = this.deviation;
    if (familyOf(action) === 'tampering') return TAMPERING_ALLOWANCE;
    if (action !== 'delay') return Math.max(this.setting.loss, 2 * this.#queueLoss);
    return this.deviation.examination.observation.round.turns ? DELAY_ALLOWANCE : MAX_ALLOWANCE;
  }

  /** A queue that loses this much leaves nothing to tell a fault by. */
  #isDrowned(): boolean {
    return 2 * this.#queueLoss > MAX_ALLOWANCE;
  }

  #isSymptom({ action, suspects, visit }: Deviation): boolean {
    const original = this.deviation;
    if (familyOf(action) !== familyOf(original.action)) return false;
    if (!suspects.every((name) => original.suspects.includes(name))) return false;
    if (action !== 'drop') return true;
    // The allowance is for one link: a flood has many chances to lose some copy.
    const port = original.visit?.missing[0]?.port;
    return visit?.parent === null && visit.missing.some((output) => output.port === port);
  }
}

/** A trial clears a switch that shows a symptom now and then, which may still be all that another saw. */
export function standsOut(whole: TrialRecord, part: TrialRecord): boolean {
  return whole.affected / whole.sent >= (STANDING_OUT * (part.affected + 1)) / part.sent;
}

/** The witnesses that saw a deviation, the one that first noticed it included. */
export function witnessesOf(...examinations: Examination[]): WitnessName[] {
  return [...new Set(examinations.flatMap(({ observation }) => observation.round.witnesses))];
}

function familyOf(action: Deviation['action']): string {
  return action === 'replay' || action === 'misroute' || action === 'generate'
    ? 'tampering'
    : action;
}
