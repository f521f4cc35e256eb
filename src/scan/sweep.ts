import { causeFinder } from '../detection/cause.js';
import { type Deviation, deviationsOf } from '../detection/deviation.js';
import type { ExpectationOutcome } from '../detection/expectation-outcome.js';
import { ExpectationTally } from '../detection/expectation-tally.js';
import { brokenExpectation } from '../detection/expectations.js';
import { FaultGroups } from '../detection/fault-groups.js';
import type { Finding } from '../detection/finding.js';
import type { Gap } from '../detection/result.js';
import type { Network } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import { arrivalKey } from '../probing/fingerprint.js';
import { type Probe, expectedArrivals } from '../probing/probe.js';
import { type CaptureProfile, RETEST } from '../probing/prober.js';
import type { ProbeResult } from '../probing/result.js';
import { Confirmer } from './confirm.js';
import { siftDelays } from './delays.js';
import type { Sender } from './sender.js';

/** About how many frames a second look may spend on giving few probes several copies each. */
const SECOND_LOOK_FRAMES = 128;
const FABRICATION_RETRIES = 4;

/** Sends probes, and follows them up until all that they show is confirmed, cleared or a gap. */
export class Sweep {
  readonly #confirmer: Confirmer;
  readonly #brokenExpectations = new Map<number | undefined, Finding>();
  readonly #expectations: ExpectationTally;
  readonly #unseenPorts = new Map<string, PortRef>();
  /** Switches that sent on a probe which they were not seen to receive. */
  readonly #unmatchedSenders = new Set<string>();
  readonly #fabricators = new Set<string>();

  constructor(
    private readonly network: Network,
    reported: Network | undefined,
    private readonly sender: Sender,
    private readonly announce: (finding: Finding) => void,
  ) {
    const groups = new FaultGroups(causeFinder(network, reported));
    this.#confirmer = new Confirmer(groups, sender, announce);
    this.#expectations = new ExpectationTally(network.expectations, sender.cabling);
  }

  /** Returns the results of the probes themselves, without those of their follow-ups. */
  async probeAndConfirm(probes: readonly Probe[], profile: CaptureProfile): Promise<ProbeResult[]> {
    const { sender } = this;
    const first = await sender.send(probes, profile);
    for (let results = first; results.length > 0;) {
      const unclear = results.filter((result) => isUnclear(result, this.#note(result)));
      if (!profile.isPassive) await this.#lookAgain(unclear);
      await this.#confirmer.run();
      await siftDelays(results, sender, this.#confirmer, (result) => void this.#note(result));
      // A prober that catches each probe behind its first switch has one for every hop already.
      if (!sender.prober.abilities.followsWholeWays) break;
      results = await sender.send(
        results.flatMap((result) => this.#behind(result)),
        profile,
      );
    }
    await this.#confirmFabrications(probes, profile);
    return first;
  }

  findings(): Finding[] {
    return [
      ...this.#confirmer.groups.findings(),
      ...this.sender.fabrications.findings(),
      ...this.#brokenExpectations.values(),
    ];
  }

  gaps(): Gap[] {
    const once = [...this.sender.fabrications.unconfirmed(), ...this.#unmatchedSenders];
    return [
      ...Array.from(this.sender.prober.witnessGaps, (message): Gap => ({
        kind: 'witness',
        message,
      })),
      ...this.#confirmer.gaps(),
      ...once.map((name): Gap => ({
        kind: 'unconfirmed',
        message: `${name} sent a frame that it was not seen to receive`,
        switch: name,
      })),
    ];
  }

  expectations(): ExpectationOutcome[] {
    const { groups } = this.#confirmer;
    return this.#expectations.outcomes((deviation) => groups.accountsFor(deviation, 'doubtful'));
  }

  /** The ports by which some probe should have left, where no witness could see it. */
  unseenPorts(): PortRef[] {
    return [...this.#unseenPorts.values()];
  }

  /** Notes all that a result shows but its delays, and returns those deviations. */
  #note(result: ProbeResult): Deviation[] {
    const deviations = deviationsOf(result);
    for (const deviation of deviations) this.#confirmer.groups.add(deviation);

    const partlySeen = result.hops.filter(({ hidden }) => hidden.length > 0);
    for (const { arrival, hidden } of partlySeen) {
      for (const port of hidden.map(({ port }) => ({ switch: arrival.switch, port })))
        this.#unseenPorts.set(portAddress(port), port);
    }
    if (partlySeen.length === 0 && deviations.length === 0 && result.round.whole) {
      for (const { from } of result.unmatched) this.#unmatchedSenders.add(from.switch);
    }

    this.#expectations.note(result, deviations);
    const broken = brokenExpectation(result, this.network.expectations, this.sender.cabling);
    if (broken && !this.#brokenExpectations.has(broken.expectation)) {
      this.#brokenExpectations.set(broken.expectation, broken);
      this.announce(broken);
    }
    return deviations;
  }

  /** Sends copies before every witness there is, which may see more than the sweep's did. */
  async #lookAgain(unclear: readonly ProbeResult[]): Promise<void> {
    const each = Math.min(Math.ceil(SECOND_LOOK_FRAMES / unclear.length), 8);
    const copies = unclear.flatMap(({ probe }) =>
      this.sender.maker.copies(probe, probe.arrival, each),
    );
    for (const result of await this.sender.send(copies, RETEST)) this.#note(result);
  }

  /** Probes for the hops that a probe should have made, or might have, and did not. */
  #behind({ probe, hops: made }: ProbeResult): Probe[] {
    if (probe.conversation) return [];
    const { outcomes } = probe.prediction;
    const wentWrong = made.some(
      ({ step, missing, hidden }) => !step || missing.length + hidden.length > 0,
    );
    if (!wentWrong && outcomes.length === 1 && outcomes[0]?.hops.length === made.length) return [];
    const visited = new Set(
      made.filter(({ step }) => step).map(({ arrival }) => arrivalKey(arrival)),
    );
    const restarts = new Map<string, Probe>();
    for (const { hops } of outcomes) {
      for (const hop of hops) {
        const parent = hops[hop.parent ?? -1];
        const key = arrivalKey(hop);
        if (!parent || visited.has(key) || restarts.has(key) || !visited.has(arrivalKey(parent)))
          continue;
        const restart = this.sender.maker.restart(probe, hop);
        if (wentWrong || this.#reachesNewRule(restart)) restarts.set(key, restart);
      }
    }
    return [...restarts.values()].filter(({ prediction }) => !prediction.loops);
  }

  #reachesNewRule({ prediction }: Probe): boolean {
    return prediction.outcomes.some(({ hops }) =>
      hops.some(({ switch: name, step }) =>
        step.rules.some((row) => !this.sender.coverage.isExercised({ switch: name, row })),
      ),
    );
  }

  /** Whatever made a switch fabricate a frame, the probes that crossed it may do so again. */
  async #confirmFabrications(probes: readonly Probe[], profile: CaptureProfile): Promise<void> {
    const { fabrications, maker } = this.sender;
    for (let retry = 0; retry < FABRICATION_RETRIES; retry++) {
      const names = fabrications.unconfirmed();
      if (names.length === 0) break;
      const crossing = probes.filter((probe) =>
        expectedArrivals(probe).some((hop) => names.includes(hop.switch)),
      );
      const again = crossing.map((probe) => maker.restart(probe, probe.arrival));
      await this.sender.send(again, { ...profile, lingerMs: 250 });
    }
    for (const finding of fabrications.findings()) {
      if (!this.#fabricators.has(finding.suspects.join())) this.announce(finding);
      this.#fabricators.add(finding.suspects.join());
    }
  }
}

/** Whether a result leaves several switches open, or was partly unseen. */
function isUnclear({ hops }: ProbeResult, deviations: readonly Deviation[]): boolean {
  return (
    deviations.some(({ suspects }) => suspects.length > 1) ||
    hops.some(({ hidden }) => hidden.length > 0)
  );
}
