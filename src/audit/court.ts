import { type Deviation, blame } from '../detection/deviation.js';
import type { Case, Docket } from '../detection/docket.js';
import type { Gap } from '../detection/result.js';
import { type Trial, standsOut, witnessesOf } from '../detection/trial.js';
import type { Arrival } from '../network/trajectory.js';
import { type Bench, holdTrials } from './trials.js';

/** Where nothing is ever lost, a case that has failed this often keeps the audit from being clean anyway. */
const MAX_TRIES = 6;
/** Loss and lateness are normal under load, and each instance has to be cleared on its own. */
const MAX_TRIES_UNDER_LOAD = 256;
const MAX_TRIALS_AT_ONCE = 16;

/** Sends deviating packets again until each case is proven or has nothing left to try. */
export class Court {
  constructor(
    private readonly bench: Bench,
    private readonly docket: Docket,
  ) {}

  async sit(): Promise<void> {
    // A whole way that is slow takes many trials to narrow down, so it gets few tries too.
    const hasTriesLeft = (entry: Case): boolean =>
      entry.unproven.length <
      (this.#isExpectedUnderLoad(entry) && entry.suspects.length === 1
        ? MAX_TRIES_UNDER_LOAD
        : MAX_TRIES);
    for (;;) {
      // One trial usually settles a case; each that fails earns it more at a time.
      const deviations = this.docket
        .next(hasTriesLeft)
        .flatMap(({ untried, unproven }) =>
          untried.splice(0, Math.min(1 + 2 * unproven.length, MAX_TRIALS_AT_ONCE)),
        );
      if (deviations.length === 0) return;
      const trials = await holdTrials(deviations, this.bench);
      for (const { deviation, outcome } of trials) {
        if (outcome !== 'convicted') this.docket.leaveUnproven(deviation, outcome === 'acquitted');
      }
      await this.#pronounce(trials.filter(({ outcome }) => outcome === 'convicted'));
    }
  }

  /** What was seen, and neither proven nor cleared. */
  gaps(): Gap[] {
    return this.docket.open().flatMap((entry) => {
      const { untried, unproven, suspects, action } = entry;
      const excusable = this.#isExpectedUnderLoad(entry);
      const uncleared = unproven.filter(({ acquitted }) => !(acquitted && excusable));
      const open = [...uncleared.map(({ deviation }) => deviation), ...untried].filter(
        ({ entry: packet }) => !this.bench.context.isMoot?.(packet),
      );
      if (open.length === 0) return [];
      const probes = open.length === 1 ? 'a probe' : `${open.length} probes`;
      const message = `${suspects.join(' or ')} seemed to ${action} ${probes}, but sending again did not settle it`;
      return [{ kind: 'unconfirmed', message, switch: suspects[0], example: open[0]?.entry }];
    });
  }

  #isExpectedUnderLoad({ action }: Case): boolean {
    return (
      action === 'delay' ||
      (!this.bench.context.quiet && (action === 'drop' || action === 'misreport'))
    );
  }

  /** A conviction that rests on a neighbour's word stands only if that word passes a trial too. */
  async #pronounce(convicted: readonly Trial[]): Promise<void> {
    const doubts = convicted.map(({ proof }) => this.#doubtsAbout(proof));
    const checks = await holdTrials(doubts.flat(), this.bench);
    for (const check of checks)
      if (check.outcome === 'convicted') this.#convict(check, check.proof);
    for (const [n, trial] of convicted.entries()) {
      const isSound = checks.every(
        ({ deviation, outcome }) => outcome === 'acquitted' || !doubts[n]?.includes(deviation),
      );
      if (isSound) await this.#narrow(trial);
      else this.docket.leaveUnproven(trial.deviation, false);
    }
  }

  /**
   * Where the witness leaves a whole way open, the packet is sent in one switch further on. If the
   * fault is gone, it was the switch that was skipped.
   */
  async #narrow(trial: Trial): Promise<void> {
    const { proof } = trial;
    const { chain = [] } = proof;
    if (chain.length < 2 || this.docket.absorb(proof)) {
      if (chain.length < 2) this.#convict(trial, proof);
      return;
    }
    // A delay may come and go, so the whole way is tried again beside its rest.
    const isDelay = proof.action === 'delay';
    const [rest, whole] = await holdTrials(
      [{ ...proof, ...blame(chain.slice(1)) }, ...(isDelay ? [proof] : [])],
      this.bench,
    );
    if (rest?.outcome === 'convicted') return this.#narrow(rest);
    const firstHop = { ...proof, ...blame(chain.slice(0, 1)) };
    if (!isDelay) this.#convict(trial, rest?.outcome === 'acquitted' ? firstHop : proof);
    else if (
      whole?.outcome === 'convicted' &&
      rest?.outcome === 'acquitted' &&
      standsOut(whole.summary, rest.summary) &&
      this.bench.examiner.stopwatch.exceedsTwoHops(whole.summary.latencyUs ?? 0)
    )
      this.#convict(trial, firstHop);
    else this.docket.leaveUnproven(trial.deviation, false);
  }

  #convict({ deviation, summary }: Trial, proof: Deviation): void {
    const witnesses = witnessesOf(deviation.examination, proof.examination);
    const finding = this.docket.convict(deviation, proof, summary, witnesses);
    if (finding) this.bench.context.announce(finding);
  }

  /** The neighbours' reports that a deviation rests on, as misreports to be tried. */
  #doubtsAbout({ visit, examination }: Deviation): Deviation[] {
    if (!visit || this.bench.context.hopByHop) return [];
    const { cabling, predictor } = this.bench.context;
    const relied = [
      ...visit.missing.slice(0, 1),
      ...visit.extra.slice(0, 1).map((sent) => ({ ...sent, port: sent.from.port })),
    ];
    return relied.flatMap(({ port, frame, metadata }): Deviation[] => {
      const from = { switch: visit.arrival.switch, port };
      const peer = cabling.peer(from);
      if (!peer || examination.observation.round.witnessOf(from) === 'wire') return [];
      const entry: Arrival = { switch: peer.switch, inPort: peer.port, frame, metadata };
      if (predictor.predict(entry).loops) return [];
      return [{ action: 'misreport', suspects: [peer.switch], entry, examination }];
    });
  }
}
