import { compare } from '../detection/compare.js';
import { CoverageCounter } from '../detection/coverage.js';
import { Fabrications } from '../detection/fabrication.js';
import type { Tolerance } from '../detection/retest.js';
import { HopTimer } from '../detection/timing.js';
import { Predictor } from '../hsa/predictor.js';
import { Cabling } from '../network/cabling.js';
import type { Network } from '../network/network.js';
import type { Random } from '../network/random.js';
import { type Probe, ProbeMaker, keepsState } from '../probing/probe.js';
import type { CaptureProfile, Compare, Prober } from '../probing/prober.js';
import type { ProbeResult } from '../probing/result.js';
import type { WitnessName } from '../probing/witnesses/witness.js';

/** Observes and compares. Every probe of a scan goes through here, so all count towards its totals. */
export class Sender {
  readonly cabling: Cabling;
  readonly maker: ProbeMaker;
  readonly coverage: CoverageCounter;
  readonly timer: HopTimer;
  readonly fabrications: Fabrications;
  readonly witnesses = new Set<WitnessName>();
  readonly #compare: Compare;

  constructor(
    network: Network,
    reported: Network | undefined,
    readonly prober: Prober,
    readonly tolerance: Tolerance,
    random: Random,
  ) {
    const predictor = new Predictor(network);
    this.cabling = new Cabling(network);
    this.maker = new ProbeMaker(predictor, random.fork('copies'), keepsState(network, reported));
    this.coverage = new CoverageCounter(network, predictor, reported);
    this.timer = new HopTimer(tolerance.delayUs);
    this.fabrications = new Fabrications(this.cabling, random.fork('labels').bytes(16));
    this.#compare = (observation) => compare(observation, predictor, this.cabling);
  }

  /** The results are in no order, and a probe that told nothing has none. */
  async send(probes: readonly Probe[], profile: CaptureProfile): Promise<ProbeResult[]> {
    if (probes.length === 0) return [];
    const rounds = [];
    for await (const round of this.prober.send(probes, profile, this.#compare)) {
      rounds.push(round);
      for (const result of round.results) {
        this.coverage.record(result);
        for (const name of result.round.witnesses) this.witnesses.add(name);
      }
    }
    const results = rounds.flatMap((round) => round.results);
    this.timer.learn(results);
    if (this.tolerance.isQuiet)
      this.fabrications.record(
        rounds.flatMap((round) => round.unknownFrames),
        results,
      );
    return results;
  }
}
