import { compare } from '../detection/compare.js';
import { CoverageCounter } from '../detection/coverage.js';
import { deviationsOf } from '../detection/deviation.js';
import { Fabrications } from '../detection/fabrication.js';
import type { Tolerance } from '../detection/retest.js';
import { HopTimer } from '../detection/timing.js';
import { Predictor } from '../hsa/predictor.js';
import { keepsState } from '../hsa/state.js';
import { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import type { Random } from '../network/random.js';
import {
  conversationOf,
  isConversation,
  kindOf,
  nextSending,
  plantedSending,
  stateKeysOf,
} from '../probing/conversation.js';
import { ConversationClock } from '../probing/conversation-clock.js';
import { type Probe, ProbeMaker } from '../probing/probe.js';
import type { CaptureProfile, Compare, Prober } from '../probing/prober.js';
import type { ProbeResult } from '../probing/result.js';
import { packByKeys } from '../probing/rounds.js';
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
  readonly #isStateful: boolean;

  constructor(
    network: Network,
    reported: Network | undefined,
    readonly prober: Prober,
    readonly tolerance: Tolerance,
    random: Random,
  ) {
    const predictor = new Predictor(network);
    this.cabling = new Cabling(network);
    this.#isStateful = [network, reported ?? network].some(keepsState);
    const memory = prober.abilities.erasesState ? 'erasable' : 'lasting';
    this.maker = new ProbeMaker(
      predictor,
      random.fork('copies'),
      this.#isStateful ? memory : 'none',
    );
    this.coverage = new CoverageCounter(network, predictor, reported);
    this.timer = new HopTimer(tolerance.delayUs);
    this.fabrications = new Fabrications(this.cabling, random.fork('labels').bytes(16));
    this.#compare = (observation) => compare(observation, predictor, this.cabling);
  }

  /** Sends the probes, and each conversation's later packets. A sending that told nothing has no result. */
  async send(probes: readonly Probe[], profile: CaptureProfile): Promise<ProbeResult[]> {
    const sendings: ProbeResult[][] = [];
    for (const group of this.#isStateful ? packByKeys(probes, stateKeysOf) : [probes]) {
      const overdue = await this.#converse(group, profile, sendings);
      // They are begun once more, without the other probes that made their rounds slow.
      const again = overdue.map((probe) => this.#begunAgain(probe));
      await this.#converse(again, profile, sendings);
    }
    return sendings.flat();
  }

  /** Adds each sending's results to `sendings`. Returns the packets for which it got too late. */
  async #converse(
    probes: readonly Probe[],
    profile: CaptureProfile,
    sendings: ProbeResult[][],
  ): Promise<Probe[]> {
    const clock = new ConversationClock();
    const overdue: Probe[] = [];
    const planted = probes.filter((probe) => probe.planted);
    const send = async (wanted: readonly Probe[]): Promise<Probe[]> => {
      const due: Probe[] = [];
      for (const probe of wanted) (clock.admits(probe) ? due : overdue).push(probe);
      const results = due.length > 0 ? await this.#sendOnce(due, profile) : [];
      sendings.push(results);
      return this.#nextSendings(due, results);
    };
    // A prober may erase all state before first packets, so entries are planted after them.
    let due = await send(planted.length > 0 ? probes.filter((probe) => !probe.planted) : probes);
    due.push(...(await this.#plant(planted, due.length > 0 ? 'keep' : 'forget')));
    while (due.length > 0) due = await send(due);
    // A connection that has only to be closed has shown all that it can.
    return overdue.filter((probe) => kindOf(probe) !== 'close');
  }

  #begunAgain(probe: Probe): Probe {
    const { opening } = conversationOf(probe);
    return { ...opening, ...this.maker.restart(opening, opening.arrival) };
  }

  /** Returns the packets with which these conversations go on. */
  async #plant(openings: readonly Probe[], others: 'keep' | 'forget'): Promise<Probe[]> {
    const sendings = openings.flatMap((opening) => plantedSending(opening, this.maker) ?? []);
    if (sendings.length === 0 || !this.prober.plant) return [];
    await this.prober.plant(
      sendings.flatMap(({ plantings }) => plantings),
      others,
    );
    return sendings.map(({ first }) => first);
  }

  /** A conversation ends where a switch has deviated, since nobody knows what that switch now remembers. */
  #nextSendings(sent: readonly Probe[], results: readonly ProbeResult[]): Probe[] {
    const conversations = sent.filter(isConversation);
    if (conversations.length === 0) return [];
    const byProbe = new Map(results.map((result) => [result.probe, result]));
    return conversations.flatMap((probe) => {
      const result = byProbe.get(probe) ?? this.#assumed(probe);
      if (!result?.round.whole || deviationsOf(result).length > 0) return [];
      const next = nextSending(result, this.maker, this.cabling);
      return next ? (this.prober.prepare?.(next, this.maker) ?? next) : [];
    });
  }

  /** A switch that was not probed, and would remember nothing of the packet, is passed by prediction. */
  #assumed(probe: Probe): ProbeResult | undefined {
    const result = this.#compare({
      ...{ probe, sentAtUs: 0, sightings: [], misreported: [] },
      round: { witnesses: [], whole: true, isPassive: false },
      visibility: { witnessOf: () => undefined, stops: () => true },
    });
    const { state, step, arrival } = present(result.hops[0]);
    const isCertain = step?.unmodelled.length === 0 && result.state.get(arrival.switch) === state;
    return isCertain ? result : undefined;
  }

  async #sendOnce(probes: readonly Probe[], profile: CaptureProfile): Promise<ProbeResult[]> {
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
