import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ScanResult } from '../detection/result.js';
import { type ToleranceOptions, toleranceOf } from '../detection/retest.js';
import type { Planting } from '../hsa/planting.js';
import { keepsState } from '../hsa/state.js';
import { Cabling } from '../network/cabling.js';
import type { Network } from '../network/network.js';
import { Random } from '../network/random.js';
import { frameLabel } from '../packet/label.js';
import { collate } from '../probing/collate.js';
import { isConversation } from '../probing/conversation.js';
import { Identifier } from '../probing/identify.js';
import { type Probe, type ProbeMaker } from '../probing/probe.js';
import {
  type Abilities,
  type CaptureProfile,
  type Compare,
  type Prober,
  RETEST,
  type Round,
  SWEEP,
  type Stage,
} from '../probing/prober.js';
import { packByKeys } from '../probing/rounds.js';
import { acrossEachSwitch } from '../probing/schedule.js';
import type { Capture, QueueCounts, TappedNetwork } from '../probing/testbed.js';
import { type WitnessChoice, chooseWitnesses } from '../probing/witnesses/choice.js';
import { countingWitness } from '../probing/witnesses/counting.js';
import { wireWitness } from '../probing/witnesses/wire.js';
import type { InstalledWitness, Witness, WitnessName } from '../probing/witnesses/witness.js';
import { type ScanOptions, scan } from '../scan/scan.js';
import { LateFrames } from './late-frames.js';

export interface ShadowProberOptions
  extends ToleranceOptions, Pick<ScanOptions, 'seed' | 'reported' | 'signal'> {
  /** Chosen by the testbed's taps when left out. */
  readonly witnesses?: readonly WitnessName[];
}

export type ShadowScanOptions = ScanOptions & ShadowProberOptions;

/** Slow enough that a probe does not queue behind the one before it. */
const PACED_RATE_PER_SECOND = 2000;
/** A probe waits for a burst at each hop, and should still be within the delay allowance. */
const BURST_SHARE = 0.6;
/** How often one call may split a spoiled round and send it again. */
const MAX_SPLITS = 12;

export function scanShadow(
  network: Network,
  shadow: TappedNetwork,
  options: ShadowScanOptions,
): Promise<ScanResult> {
  return scan(network, new ShadowProber(network, shadow, options), options);
}

/** Sends probes their whole way through a shadow, before witnesses. */
export class ShadowProber implements Prober {
  readonly abilities: Abilities;
  framesSent = 0;
  readonly witnessGaps = new Set<string>();
  readonly #cabling: Cabling;
  readonly #choice: WitnessChoice;
  readonly #witnesses = new Map<WitnessName, Witness>();
  readonly #late: LateFrames;
  readonly #labelKey: Buffer;
  readonly #isStateful: boolean;
  readonly #delayUs: number;
  #hasLooped = false;

  constructor(
    private readonly network: Network,
    private readonly testbed: TappedNetwork,
    private readonly options: ShadowProberOptions,
  ) {
    const taps = network.links.flat().map((end) => testbed.hasTap(end));
    this.abilities = { isQuiet: testbed.quiet, followsWholeWays: true, erasesState: true };
    this.#cabling = new Cabling(network);
    this.#choice = chooseWitnesses(taps, testbed.quiet, options.witnesses);
    this.#labelKey = new Random(options.seed).fork('labels').bytes(16);
    this.#isStateful = [network, options.reported ?? network].some(keepsState);
    this.#delayUs = toleranceOf(testbed.quiet, options).delayUs;
    this.#late = new LateFrames(testbed, this.#delayUs, options.reported);
  }

  *stages(planned: readonly Probe[], maker: ProbeMaker): Generator<Stage> {
    yield { task: 'probing', probes: planned, profile: SWEEP };
    if (!this.#choice.needsCrossCheck) return;
    const probes = acrossEachSwitch(planned).map((probe) => maker.restart(probe, probe.arrival));
    yield { task: 'probing', probes, profile: RETEST };
  }

  async *send(
    probes: readonly Probe[],
    profile: CaptureProfile,
    compare: Compare,
  ): AsyncGenerator<Round> {
    // A conversation's packet cannot be sent twice, and what the packets before it left must stay.
    const keepsMemory = probes.some(isConversation);
    let splits = keepsMemory ? MAX_SPLITS : 0;
    if (probes.some(({ conversation }) => conversation)) await this.testbed.settleCounters();
    else if (keepsMemory) await this.testbed.forget();
    let witnesses = this.#witnessesFor(profile);
    const rounds = this.#pack(probes, witnesses);
    for (let due = rounds.shift(); due; due = rounds.shift()) {
      if (this.#isStateful && !keepsMemory) await this.testbed.forget();
      const { round, capture } = await this.#sendRound(due, witnesses, profile, compare);
      this.#hasLooped ||= capture.stopped;
      if (this.#witnessesFor(profile).length > witnesses.length) {
        witnesses = this.#witnessesFor(profile);
        rounds.push(...this.#pack([due, ...rounds.splice(0)].flat(), witnesses));
      } else if ((capture.stopped || capture.lost > 0) && due.length > 1 && splits++ < MAX_SPLITS) {
        rounds.push(due.slice(0, due.length >> 1), due.slice(due.length >> 1));
      } else {
        if (capture.lost > 0) this.witnessGaps.add('the captures lost frames');
        if (capture.stopped) this.witnessGaps.add('packets kept circling and had to be stopped');
        yield round;
      }
    }
  }

  async plant(plantings: readonly Planting[], others: 'keep' | 'forget'): Promise<void> {
    if (others === 'forget') await this.testbed.forget();
    await this.testbed.plant(plantings);
  }

  async readQueues(): Promise<readonly QueueCounts[]> {
    return this.testbed.quiet ? [] : ((await this.testbed.readBottlenecks?.()) ?? []);
  }

  /** Once packets have begun to circle, the wire is joined by a witness that stops strays. */
  #witnessesFor(profile: CaptureProfile): Witness[] {
    const {
      testbed,
      network: intended,
      options: { reported },
    } = this;
    const cabling = this.#cabling;
    const chosen = this.#choice.of(profile);
    const needsGuard = this.#hasLooped && chosen.every((name) => name === 'wire');
    return (needsGuard ? [...chosen, 'flow-stats' as const] : chosen).map((name) => {
      const witness =
        this.#witnesses.get(name) ??
        (name === 'wire'
          ? wireWitness(testbed, cabling)
          : countingWitness(name, { testbed, cabling, intended, reported }));
      this.#witnesses.set(name, witness);
      return witness;
    });
  }

  /** Probes that share a claim go in different rounds. */
  #pack(probes: readonly Probe[], witnesses: readonly Witness[]): Probe[][] {
    return packByKeys(probes, (probe) => [
      ...witnesses.flatMap((witness) => [...witness.claims(probe)]),
      ...(probe.flow ? [frameLabel(this.#labelKey, probe.arrival.frame)] : []),
    ]);
  }

  async #sendRound(
    probes: readonly Probe[],
    witnesses: readonly Witness[],
    profile: CaptureProfile,
    compare: Compare,
  ): Promise<{ round: Round; capture: Capture }> {
    const { testbed } = this;
    const { purpose, isPassive, lingerMs = 0 } = profile;
    this.options.signal?.throwIfAborted();
    const installed: InstalledWitness[] = [];
    try {
      for (const witness of witnesses) installed.push(await witness.install(probes));
      const taps = witnesses.some(({ name }) => name === 'wire') ? 'all' : 'edge';
      const isPaced = purpose === 'timing' || (purpose !== 'sweep' && !testbed.quiet);
      const sent = await testbed.exchange(
        probes.map(({ arrival }) => arrival),
        {
          taps,
          lingerMs,
          ratePerSecond: isPaced ? PACED_RATE_PER_SECOND : undefined,
          burstUs: BURST_SHARE * this.#delayUs,
        },
      );
      this.framesSent += probes.length;
      const identifier = new Identifier(probes, this.#labelKey);
      return await this.#late.linger(sent, taps, purpose, async (capture) => {
        const reports = await Promise.all(installed.map((witness) => witness.read(capture)));
        for (const gap of reports.flatMap(({ gaps }) => gaps)) this.witnessGaps.add(gap);
        await nextTurn();
        const seen = collate(
          { probes, isPassive, capture, reports, identifier },
          this.#cabling,
          testbed,
        );
        return { results: seen.observations.map(compare), unknownFrames: seen.unknownFrames };
      });
    } finally {
      await Promise.all(installed.map((witness) => witness.remove()));
    }
  }
}
