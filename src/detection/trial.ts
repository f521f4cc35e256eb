import { present } from '../network/errors.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { Deviation } from './deviation.js';
import type { Examination } from './examination.js';
import type { TrialRecord } from './finding.js';
import { type Rates, SequentialTest } from './sequential-test.js';

export interface Tolerance {
  /** The share of packets that a hop may lose to congestion. */
  readonly loss: number;
  /** How long a hop may take beyond its baseline. */
  readonly delayUs: number;
}

/** The rarest fault that a trial must not clear. */
const MIN_RATE = 0.1;
/** Congestion neither copies nor redirects nor rewrites, so twice in a row convicts. */
const TAMPERING: Rates = { allowance: 1e-4, minimum: MIN_RATE };
/** A busy machine makes a few probes late even when the control probe beside them is not. */
const DELAY: Rates = { allowance: 0.05, minimum: 0.3 };
/** Without a control probe, only a switch that is slow most of the time can be told from noise. */
const DELAY_WITHOUT_CONTROL: Rates = { allowance: 0.5, minimum: 0.9 };

const MAX_SENT = 2000;
const MAX_ROUNDS = 80;

/** Decides whether one deviation is a fault, from copies of its packet sent in at the suspect. */
export class Trial {
  readonly #test: SequentialTest;
  readonly #symptoms: Deviation[] = [];
  /** Of each round, whether it showed the symptom. */
  readonly #rounds: boolean[] = [];

  /**
   * @param minRounds In how many rounds the symptom must show. Queues lose in bursts, so losses
   *   within one round are not as independent as the test takes them to be.
   */
  constructor(
    readonly deviation: Deviation,
    tolerance: Tolerance,
    private readonly minRounds: number,
    hasControl: boolean,
  ) {
    this.#test = new SequentialTest(ratesFor(deviation, tolerance, hasControl));
  }

  /** How many copies the next round should hold. */
  get wanted(): number {
    const hasShown = this.#test.decision === 'convicted';
    return hasShown ? 16 : Math.min(8 << this.#rounds.length, 64);
  }

  get outcome(): 'convicted' | 'acquitted' | 'undecided' | undefined {
    const { decision, sent } = this.#test;
    const shown = this.#rounds.filter(Boolean).length;
    if (decision === 'acquitted' || (decision === 'convicted' && shown >= this.minRounds))
      return decision;
    return sent >= MAX_SENT || this.#rounds.length >= MAX_ROUNDS ? 'undecided' : undefined;
  }

  /** Takes one round: for each copy that can be judged, the deviations that it showed. */
  record(copies: readonly (readonly Deviation[])[]): void {
    const before = this.#symptoms.length;
    for (const deviations of copies) {
      const symptom = deviations.find((each) => this.#isSymptom(each));
      this.#test.record(symptom !== undefined);
      if (symptom) this.#symptoms.push(symptom);
    }
    this.#rounds.push(this.#symptoms.length > before);
  }

  /** A deviation of the commonest action, with the fewest suspects. Loss can disguise an action. */
  get proof(): Deviation {
    const count = ({ action }: Deviation): number =>
      this.#symptoms.filter((each) => each.action === action).length;
    return present(
      this.#symptoms.toSorted(
        (a, b) => count(b) - count(a) || a.suspects.length - b.suspects.length,
      )[0],
    );
  }

  get summary(): TrialRecord {
    const { sent, affected, confidence } = this.#test;
    const latencies = this.#symptoms
      .flatMap(({ latencyUs }) => latencyUs ?? [])
      .sort((a, b) => a - b);
    return { sent, affected, confidence, latencyUs: latencies[latencies.length >> 1] };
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

/** The witnesses that saw a deviation, the one that first noticed it included. */
export function witnessesOf(...examinations: Examination[]): WitnessName[] {
  return [...new Set(examinations.flatMap(({ observation }) => observation.round.witnesses))];
}

function familyOf(action: Deviation['action']): string {
  return action === 'replay' || action === 'misroute' || action === 'generate'
    ? 'tampering'
    : action;
}

function ratesFor({ action }: Deviation, { loss }: Tolerance, hasControl: boolean): Rates {
  if (action === 'delay') return hasControl ? DELAY : DELAY_WITHOUT_CONTROL;
  if (familyOf(action) === 'tampering') return TAMPERING;
  return { allowance: loss, minimum: Math.min(Math.max(MIN_RATE, 2 * loss), 0.95) };
}
