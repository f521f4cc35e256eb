import { CoverageLedger } from '../detection/coverage.js';
import { type Deviation, deviationsOf } from '../detection/deviation.js';
import type { Examination } from '../detection/examination.js';
import { examine } from '../detection/examine.js';
import { Fabrications } from '../detection/fabrication.js';
import { Stopwatch } from '../detection/timing.js';
import type { Viewing } from '../probing/observer.js';
import type { Probe } from '../probing/probe.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { ScanContext } from './context.js';

/** Sends probes and examines them, and keeps what any sending adds to the scan's knowledge. */
export class Examiner {
  readonly coverage: CoverageLedger;
  readonly stopwatch: Stopwatch;
  readonly fabrications: Fabrications;
  readonly witnesses = new Set<WitnessName>();

  constructor(private readonly context: ScanContext) {
    this.coverage = new CoverageLedger(context.network, context.predictor);
    this.stopwatch = new Stopwatch(context.tolerance.delayUs);
    this.fabrications = new Fabrications(context.cabling, context.labelKey);
  }

  async send(probes: readonly Probe[], viewing: Viewing): Promise<Examination[]> {
    if (probes.length === 0) return [];
    const { observer, predictor, cabling, quiet, announce } = this.context;
    const { observations, strangers } = await observer.observe(probes, viewing);
    const examinations = observations.map((observation) =>
      examine(observation, predictor, cabling),
    );
    for (const examination of examinations) this.coverage.record(examination);
    for (const { round } of observations)
      for (const name of round.witnesses) this.witnesses.add(name);
    this.stopwatch.learn(examinations);
    if (quiet) this.fabrications.record(strangers, examinations).forEach(announce);
    return examinations;
  }

  /** Delays included. */
  deviationsOf(examination: Examination): Deviation[] {
    return [...deviationsOf(examination), ...this.stopwatch.delaysOf(examination)];
  }
}
