import type { Deviation } from '../detection/deviation.js';
import type { Case, Docket } from '../detection/docket.js';
import type { Examination } from '../detection/examination.js';
import type { Gap } from '../detection/result.js';
import { Trial, witnessesOf } from '../detection/trial.js';
import type { Arrival } from '../network/trajectory.js';
import type { Viewing } from '../probing/observer.js';
import type { Probe } from '../probing/probe.js';
import type { ScanContext } from './context.js';
import type { Examiner } from './examiner.js';

/** Where nothing is ever lost, a case that has failed this often keeps the audit from being clean anyway. */
const MAX_TRIES_WHEN_QUIET = 6;
/** Loss and lateness are normal under load, and each instance has to be cleared on its own. */
const MAX_TRIES_UNDER_LOAD = 256;
const MAX_TRIALS_AT_ONCE = 16;

/** Sends deviating packets again until each case is proven or has nothing left to try. */
export class Court {
  /** Probes known to cross a switch quickly, by that switch. They run beside timed ones as controls. */
  readonly #controls = new Map<string, Probe>();

  constructor(
    private readonly context: ScanContext,
    private readonly examiner: Examiner,
    private readonly docket: Docket,
  ) {}

  /** Keeps the probe as a control if it came out of its first switch in good time, and went no further. */
  considerAsControl(examination: Examination): void {
    const { visits, observation } = examination;
    const { probe } = observation;
    if (
      this.#controls.has(probe.arrival.switch) ||
      visits.length > 1 ||
      !visits[0]?.seen.length ||
      probe.flow
    )
      return;
    if (this.examiner.deviationsOf(examination).length === 0)
      this.#controls.set(probe.arrival.switch, probe);
  }

  async sit(): Promise<void> {
    const hasTriesLeft = (entry: Case): boolean =>
      entry.unproven.length <
      (this.#isExpectedUnderLoad(entry) ? MAX_TRIES_UNDER_LOAD : MAX_TRIES_WHEN_QUIET);
    for (
      let cases = this.docket.next(hasTriesLeft);
      cases.length > 0;
      cases = this.docket.next(hasTriesLeft)
    ) {
      // One trial usually settles a case; each that fails earns it more at a time.
      const deviations = cases.flatMap(({ untried, unproven }) =>
        untried.splice(0, Math.min(1 + 2 * unproven.length, MAX_TRIALS_AT_ONCE)),
      );
      const trials = await this.#run(deviations);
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
      const count =
        untried.length + unproven.filter(({ acquitted }) => !(acquitted && excusable)).length;
      if (count === 0) return [];
      const message = `${suspects.join(' or ')} seemed to ${action} ${count === 1 ? 'a probe' : `${count} probes`}, but sending again did not settle it`;
      return [{ kind: 'unconfirmed', message, switch: suspects[0] }];
    });
  }

  #isExpectedUnderLoad({ action }: Case): boolean {
    return (
      action === 'delay' || (!this.context.quiet && (action === 'drop' || action === 'misreport'))
    );
  }

  /** A conviction that rests on a neighbour's word stands only if that word passes a trial too. */
  async #pronounce(convicted: readonly Trial[]): Promise<void> {
    const doubts = convicted.map(({ proof }) => this.#doubtsAbout(proof));
    const checks = await this.#run(doubts.flat());
    for (const check of checks) if (check.outcome === 'convicted') this.#convict(check);
    convicted.forEach((trial, n) => {
      const isSound = checks.every(
        ({ deviation, outcome }) => outcome === 'acquitted' || !doubts[n]?.includes(deviation),
      );
      if (isSound) this.#convict(trial);
      else this.docket.leaveUnproven(trial.deviation, false);
    });
  }

  #convict({ deviation, proof, summary }: Trial): void {
    const witnesses = witnessesOf(deviation.examination, proof.examination);
    const finding = this.docket.convict(deviation, proof, summary, witnesses);
    if (finding) this.context.announce(finding);
  }

  /** The neighbours' reports that a deviation rests on, as misreports to be tried. */
  #doubtsAbout({ visit, examination, action }: Deviation): Deviation[] {
    if (!visit) return [];
    const relied = [
      ...visit.missing.slice(0, 1),
      ...visit.extra.slice(0, 1).map((sent) => ({ ...sent, port: sent.from.port })),
      ...(action === 'delay'
        ? visit.seen.slice(-1).map((sent) => ({ ...sent, port: sent.from.port }))
        : []),
    ];
    return relied.flatMap(({ port, frame, metadata }): Deviation[] => {
      const from = { switch: visit.arrival.switch, port };
      const peer = this.context.cabling.peer(from);
      if (!peer || examination.observation.round.witnessOf(from) === 'wire') return [];
      const entry: Arrival = { switch: peer.switch, inPort: peer.port, frame, metadata };
      if (this.context.predictor.predict(entry).loops) return [];
      return [{ action: 'misreport', suspects: [peer.switch], entry, examination }];
    });
  }

  async #run(deviations: readonly Deviation[]): Promise<Trial[]> {
    const { tolerance, quiet } = this.context;
    const trials = deviations.map((deviation) => {
      const isNoisy = deviation.action === 'delay' || (!quiet && deviation.action === 'drop');
      return new Trial(
        deviation,
        tolerance,
        isNoisy ? 3 : 1,
        this.#controlFor(deviation) !== undefined,
      );
    });
    for (let open = trials; open.length > 0; open = open.filter(({ outcome }) => !outcome)) {
      for (const viewing of new Set(open.map((trial) => this.#viewingFor(trial)))) {
        await this.#round(
          open.filter((trial) => this.#viewingFor(trial) === viewing),
          viewing,
        );
      }
    }
    return trials;
  }

  async #round(trials: readonly Trial[], viewing: Viewing): Promise<void> {
    const { maker } = this.context;
    const samples = trials.map(({ deviation, wanted }) => {
      const copies = maker.copies(deviation.examination.observation.probe, deviation.entry, wanted);
      const control = this.#controlFor(deviation);
      const controls = control ? maker.copies(control, control.arrival, copies.length) : [];
      return copies
        .map((copy, n) => ({ copy, control: controls[n] }))
        .filter((each) => !control || each.control);
    });
    // Trials take turns, which spreads each one's copies over the whole round.
    const probes = samples
      .flatMap((list) => list.map((sample, turn) => ({ sample, turn })))
      .sort((a, b) => a.turn - b.turn)
      .flatMap(({ sample: { copy, control } }) => (control ? [copy, control] : [copy]));
    const examinations = await this.examiner.send(probes, viewing);
    const results = new Map(
      examinations
        .filter(({ observation }) => observation.round.whole || !this.#needsWholeRound(trials))
        .map((examination) => [
          examination.observation.probe,
          this.examiner.deviationsOf(examination),
        ]),
    );
    trials.forEach((trial, n) => {
      // A copy whose control was late too tells of the machine, not of the switch.
      const judged = (samples[n] ?? []).filter(
        ({ control }) => !control || results.get(control)?.length === 0,
      );
      trial.record(
        judged.map(({ copy }) => results.get(copy)).filter((result) => result !== undefined),
      );
    });
  }

  /** What was seen stands even where frames were lost; what was not seen does not. */
  #needsWholeRound(trials: readonly Trial[]): boolean {
    return trials.some(
      ({ deviation: { action } }) =>
        action === 'drop' || action === 'misreport' || action === 'delay',
    );
  }

  #viewingFor({ deviation }: Trial): Viewing {
    const { viewings } = this.context;
    const isTimed = deviation.action === 'delay';
    if (!deviation.examination.observation.probe.flow)
      return isTimed ? viewings.timing : viewings.close;
    return isTimed ? viewings.passiveTiming : viewings.passive;
  }

  #controlFor({ action, suspects }: Deviation): Probe | undefined {
    if (action !== 'delay') return undefined;
    for (const [name, probe] of this.#controls) if (!suspects.includes(name)) return probe;
    return undefined;
  }
}
