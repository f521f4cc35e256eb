import type { Cabling } from '../../network/cabling.js';
import type { Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import { ingressOf } from '../../network/trajectory.js';
import { arrivalKey } from '../fingerprint.js';
import { type Probe, expectedArrivals } from '../probe.js';
import type { Capture, TappedNetwork } from '../testbed.js';
import { type CountingRule, type RoundRules, UNNUMBERED, rulesForRound } from './counting-rules.js';
import { TopPriorityRules, topPriorityCounts } from './top-priority-rules.js';
import { findUnusedResources } from './unused-resources.js';
import { CookieRange } from './temporary-rules.js';
import type { InstalledWitness, SeenArrival, WitnessReport, Witness } from './witness.js';

export interface CountingSetting {
  readonly testbed: TappedNetwork;
  readonly cabling: Cabling;
  readonly intended: Network;
  /** What the switches say they hold, where that is not `intended`. */
  readonly reported?: Network;
}

/** More copies than this tell nothing more, and a loop would make millions. */
const MAX_COPIES = 1024;

/**
 * The two witnesses that ask the switches themselves. Both put a counting rule on each expected
 * arrival: flow stats reads its counter, and postcards has it send a copy to the controller.
 */
export function countingWitness(
  name: 'flow-stats' | 'postcards',
  setting: CountingSetting,
): Witness {
  const { testbed, cabling, intended, reported } = setting;
  const unused = findUnusedResources(reported ? [intended, reported] : [intended]);
  const topPriority = new TopPriorityRules(reported ?? intended);
  const cookies = new CookieRange();
  return {
    name,
    claims: (probe) => {
      const claims: string[] = [];
      for (const hop of expectedArrivals(probe))
        claims.push(arrivalKey(hop), ...topPriority.of(hop));
      return claims;
    },
    install: async (probes) => {
      const redirectAll = testbed.quiet ? intended.switches.keys() : undefined;
      const round = rulesForRound(probes, {
        unused,
        cookies,
        cabling,
        redirectAll,
        postcards: name === 'postcards',
      });
      const installed = new InstalledCountingRules(name, testbed, round, cookies, topPriority);
      try {
        await installed.install();
      } catch (error) {
        await installed.remove().catch(() => undefined);
        throw error;
      }
      return installed;
    },
  };
}

class InstalledCountingRules implements InstalledWitness {
  /** Switches, and port addresses, at which arrivals cannot be seen. */
  readonly #blind = new Set<string>();
  readonly #gaps: string[] = [];
  readonly #overlapped = new Map<CountingRule, string[]>();
  #topPriorityBefore = new Map<string, number>();

  constructor(
    private readonly name: 'flow-stats' | 'postcards',
    private readonly testbed: TappedNetwork,
    private readonly round: RoundRules,
    private readonly cookies: CookieRange,
    topPriority: TopPriorityRules,
  ) {
    for (const countingRule of round.countingRules.values()) {
      const keys = topPriority.of(countingRule.arrival);
      if (keys.length === 0) continue;
      // A top-priority rule counts other traffic too.
      if (testbed.quiet) this.#overlapped.set(countingRule, keys);
      else this.#blind.add(portAddress(ingressOf(countingRule.arrival)));
    }
  }

  async install(): Promise<void> {
    await Promise.all(
      [...this.round.rules].map(async ([name, rules]) => {
        const access = this.testbed.switch(name);
        const [refusal] = await access.addRules(rules);
        if (!refusal) return;
        // With one missing, the catch-all rule would take a probe that is on its right way.
        await access.removeRules(this.cookies.filter);
        this.#markBlind(name, `${name} refused a counting rule (${refusal.reason})`);
      }),
    );
    if (this.#overlapped.size === 0) return;
    await this.testbed.settleCounters();
    this.#topPriorityBefore = await this.#readTopPriority();
  }

  async read({ packetIns }: Capture): Promise<WitnessReport> {
    const { countingRules } = this.round;
    const numbered = [...countingRules.values()];
    const arrivals: SeenArrival[] = [];
    const counts = new Map<CountingRule, number>();
    // Behind a patch port a frame is not parsed again, so even a right one can miss its counting rule.
    const caught = new Set<string>();
    for (const { cookie, switch: name, inPort, frame, metadata, timeUs } of packetIns) {
      const number = this.cookies.numberOf(cookie);
      if (number === undefined) continue;
      arrivals.push({ switch: name, inPort, frame, metadata, timeUs, sight: 'frame' });
      const countingRule = numbered[number - 1];
      if (countingRule) counts.set(countingRule, (counts.get(countingRule) ?? 0) + 1);
      else caught.add(arrivalKey({ switch: name, inPort, frame, metadata }));
    }

    if (this.name === 'flow-stats' || this.#overlapped.size > 0)
      await this.testbed.settleCounters();
    if (this.name === 'flow-stats') {
      await this.#readCounts(numbered, counts);
      for (const [countingRule, count] of counts)
        arrivals.push(...counted(countingRule, count, 'headers'));
    }
    arrivals.push(...(await this.#arrivalsAtTopPriority(counts)));

    return {
      witness: this.name,
      arrivals,
      seesInjection: true,
      isBlindAt: (port) =>
        this.#blind.size > 0 &&
        (this.#blind.has(port.switch) || this.#blind.has(portAddress(port))),
      stops: (arrival) => {
        const key = arrivalKey(arrival);
        return !countingRules.has(key) || caught.has(key);
      },
      gaps: this.#gaps,
    };
  }

  async remove(): Promise<void> {
    await Promise.all(
      [...this.round.rules.keys()].map(async (name) => {
        const access = this.testbed.switch(name);
        // Redirect rules first, so that no packet is led into a table that has just been emptied.
        const redirectsGone = access.removeRules(this.round.filters.redirects);
        if (!this.testbed.quiet) await redirectsGone;
        await Promise.all([redirectsGone, access.removeRules(this.round.filters.spareTable)]);
      }),
    );
  }

  async #readCounts(
    numbered: readonly CountingRule[],
    counts: Map<CountingRule, number>,
  ): Promise<void> {
    const names = new Set(numbered.map(({ arrival }) => arrival.switch));
    const answered = new Set<CountingRule>();
    await Promise.all(
      [...names].map(async (name) => {
        const counters = await this.testbed
          .switch(name)
          .readCounters(this.round.filters.spareTable);
        for (const { cookie, packets } of counters ?? []) {
          const countingRule = numbered[(this.cookies.numberOf(cookie) ?? UNNUMBERED) - 1];
          // A switch speaks only for its own rules. All ones means "not counted".
          if (countingRule?.arrival.switch !== name || !Number.isSafeInteger(packets)) continue;
          answered.add(countingRule);
          counts.set(countingRule, packets);
        }
      }),
    );
    for (const countingRule of numbered) {
      const name = countingRule.arrival.switch;
      if (!answered.has(countingRule)) this.#markBlind(name, `${name} withheld its flow counters`);
    }
  }

  /** A top-priority rule counts a packet whether or not it was redirected; the rest were not. */
  async #arrivalsAtTopPriority(counts: ReadonlyMap<CountingRule, number>): Promise<SeenArrival[]> {
    const after = await this.#readTopPriority();
    const rise = (key: string): number =>
      (after.get(key) ?? 0) - (this.#topPriorityBefore.get(key) ?? 0);
    const visits = new Map<Probe, Map<string, CountingRule[]>>();
    for (const countingRule of this.#overlapped.keys()) {
      const bySwitch = visits.get(countingRule.probe) ?? new Map<string, CountingRule[]>();
      const name = countingRule.arrival.switch;
      visits.set(
        countingRule.probe,
        bySwitch.set(name, [...(bySwitch.get(name) ?? []), countingRule]),
      );
    }
    return [...visits.values()]
      .flatMap((bySwitch) => [...bySwitch.values()])
      .flatMap((together) => {
        const keys = new Set(
          together.flatMap((countingRule) => this.#overlapped.get(countingRule) ?? []),
        );
        let left = [...keys].reduce((total, key) => total + rise(key), 0);
        for (const countingRule of together) left -= counts.get(countingRule) ?? 0;
        const unseen = together.filter((countingRule) => !counts.get(countingRule));
        return unseen.flatMap((countingRule, n) =>
          counted(
            countingRule,
            n === unseen.length - 1 ? left - n : Math.min(1, left - n),
            'count',
          ),
        );
      });
  }

  async #readTopPriority(): Promise<Map<string, number>> {
    const names = new Set([...this.#overlapped.keys()].map(({ arrival }) => arrival.switch));
    const counts = await Promise.all(
      [...names].map(async (name) => {
        const stats = await this.testbed.switch(name).readRules({ table: 0 });
        if (!stats) this.#markBlind(name, `${name} withheld its flow counters`);
        return topPriorityCounts(name, stats ?? []);
      }),
    );
    return new Map(counts.flat());
  }

  #markBlind(name: string, gap: string): void {
    if (!this.#blind.has(name)) this.#gaps.push(gap);
    this.#blind.add(name);
  }
}

function counted(
  { probe, arrival }: CountingRule,
  count: number,
  sight: 'headers' | 'count',
): SeenArrival[] {
  const { switch: name, inPort, frame, metadata } = arrival;
  const seen = { probe, switch: name, inPort, frame, metadata, sight };
  return count === 1 ? [seen] : Array.from({ length: Math.min(count, MAX_COPIES) }, () => seen);
}
