import type { Cabling } from '../../network/cabling.js';
import type { Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import { ingressOf } from '../../network/trajectory.js';
import { arrivalKey } from '../fingerprint.js';
import { type Probe, expectedArrivals } from '../probe.js';
import type { Capture, Testbed } from '../testbed.js';
import { type Checkpoint, type Layout, SCAFFOLD, layOut } from './checkpoint-rules.js';
import { Rivals, rivalCounts } from './rivals.js';
import { findSpareRoom } from './spare-room.js';
import { CookieJar } from './temporary-rules.js';
import type { Hearing, SeenArrival, Testimony, Witness } from './witness.js';

export interface CheckpointSetting {
  readonly testbed: Testbed;
  readonly cabling: Cabling;
  readonly intended: Network;
  /** What the switches say they hold, where that is not `intended`. */
  readonly reported?: Network;
}

/** More copies than this tell nothing more, and a loop would make millions. */
const MAX_COPIES = 1024;

/**
 * The two witnesses that ask the switches themselves. Both put a checkpoint on each expected
 * arrival: flow stats reads its counter, and postcards has it send a copy to the controller.
 */
export function checkpointWitness(
  name: 'flow-stats' | 'postcards',
  setting: CheckpointSetting,
): Witness {
  const { testbed, cabling, intended, reported } = setting;
  const room = findSpareRoom(reported ? [intended, reported] : [intended]);
  const rivals = new Rivals(reported ?? intended);
  const cookies = new CookieJar();
  return {
    name,
    claims: (probe) => {
      const claims: string[] = [];
      for (const hop of expectedArrivals(probe)) claims.push(arrivalKey(hop), ...rivals.of(hop));
      return claims;
    },
    attend: async (probes) => {
      const gateAll = testbed.quiet ? intended.switches.keys() : undefined;
      const layout = layOut(probes, {
        room,
        cookies,
        cabling,
        gateAll,
        postcards: name === 'postcards',
      });
      const hearing = new CheckpointHearing(name, testbed, layout, cookies, rivals);
      try {
        await hearing.install();
      } catch (error) {
        await hearing.dismiss().catch(() => undefined);
        throw error;
      }
      return hearing;
    },
  };
}

class CheckpointHearing implements Hearing {
  /** Switches, and port addresses, at which arrivals cannot be seen. */
  readonly #blind = new Set<string>();
  readonly #complaints: string[] = [];
  readonly #contested = new Map<Checkpoint, string[]>();
  #rivalsBefore = new Map<string, number>();

  constructor(
    private readonly name: 'flow-stats' | 'postcards',
    private readonly testbed: Testbed,
    private readonly layout: Layout,
    private readonly cookies: CookieJar,
    rivals: Rivals,
  ) {
    for (const checkpoint of layout.checkpoints.values()) {
      const keys = rivals.of(checkpoint.arrival);
      if (keys.length === 0) continue;
      // A rival counts other traffic too.
      if (testbed.quiet) this.#contested.set(checkpoint, keys);
      else this.#blind.add(portAddress(ingressOf(checkpoint.arrival)));
    }
  }

  async install(): Promise<void> {
    await Promise.all(
      [...this.layout.rules].map(async ([name, rules]) => {
        const access = this.testbed.switch(name);
        const [refusal] = await access.addRules(rules);
        if (!refusal) return;
        // With a checkpoint missing, the net would catch a probe that is on its right way.
        await access.removeRules(this.cookies.filter);
        this.#complain(name, `${name} refused a counting rule (${refusal.reason})`);
      }),
    );
    if (this.#contested.size === 0) return;
    await this.testbed.settleCounters();
    this.#rivalsBefore = await this.#readRivals();
  }

  async testify({ packetIns }: Capture): Promise<Testimony> {
    const { checkpoints } = this.layout;
    const numbered = [...checkpoints.values()];
    const arrivals: SeenArrival[] = [];
    const counts = new Map<Checkpoint, number>();
    // Behind a patch port a frame is not parsed again, so even a right one can miss its checkpoint.
    const netted = new Set<string>();
    for (const { cookie, switch: name, inPort, frame, metadata, timeUs } of packetIns) {
      const number = this.cookies.numberOf(cookie);
      if (number === undefined) continue;
      arrivals.push({ switch: name, inPort, frame, metadata, timeUs, sight: 'frame' });
      const checkpoint = numbered[number - 1];
      if (checkpoint) counts.set(checkpoint, (counts.get(checkpoint) ?? 0) + 1);
      else netted.add(arrivalKey({ switch: name, inPort, frame, metadata }));
    }

    if (this.name === 'flow-stats' || this.#contested.size > 0) await this.testbed.settleCounters();
    if (this.name === 'flow-stats') {
      await this.#readCheckpoints(numbered, counts);
      for (const [checkpoint, count] of counts)
        arrivals.push(...counted(checkpoint, count, 'headers'));
    }
    arrivals.push(...(await this.#arrivalsAtRivals(counts)));

    return {
      witness: this.name,
      arrivals,
      seesInjection: true,
      isBlindAt: (port) =>
        this.#blind.size > 0 &&
        (this.#blind.has(port.switch) || this.#blind.has(portAddress(port))),
      stops: (arrival) => {
        const key = arrivalKey(arrival);
        return !checkpoints.has(key) || netted.has(key);
      },
      complaints: this.#complaints,
    };
  }

  async dismiss(): Promise<void> {
    await Promise.all(
      [...this.layout.rules.keys()].map(async (name) => {
        const access = this.testbed.switch(name);
        // Gates first, so that no packet is led into a table that has just been emptied.
        const gatesGone = access.removeRules(this.layout.filters.gates);
        if (!this.testbed.quiet) await gatesGone;
        await Promise.all([gatesGone, access.removeRules(this.layout.filters.spareTable)]);
      }),
    );
  }

  async #readCheckpoints(
    numbered: readonly Checkpoint[],
    counts: Map<Checkpoint, number>,
  ): Promise<void> {
    const names = new Set(numbered.map(({ arrival }) => arrival.switch));
    const answered = new Set<Checkpoint>();
    await Promise.all(
      [...names].map(async (name) => {
        const counters = await this.testbed
          .switch(name)
          .readCounters(this.layout.filters.spareTable);
        for (const { cookie, packets } of counters ?? []) {
          const checkpoint = numbered[(this.cookies.numberOf(cookie) ?? SCAFFOLD) - 1];
          // A switch speaks only for its own checkpoints. All ones means "not counted".
          if (checkpoint?.arrival.switch !== name || !Number.isSafeInteger(packets)) continue;
          answered.add(checkpoint);
          counts.set(checkpoint, packets);
        }
      }),
    );
    for (const checkpoint of numbered) {
      const name = checkpoint.arrival.switch;
      if (!answered.has(checkpoint)) this.#complain(name, `${name} withheld its flow counters`);
    }
  }

  /** A rival counts a packet whether or not the gate took it first; the rest passed the gate by. */
  async #arrivalsAtRivals(counts: ReadonlyMap<Checkpoint, number>): Promise<SeenArrival[]> {
    const after = await this.#readRivals();
    const rise = (key: string): number =>
      (after.get(key) ?? 0) - (this.#rivalsBefore.get(key) ?? 0);
    const visits = new Map<Probe, Map<string, Checkpoint[]>>();
    for (const checkpoint of this.#contested.keys()) {
      const bySwitch = visits.get(checkpoint.probe) ?? new Map<string, Checkpoint[]>();
      const name = checkpoint.arrival.switch;
      visits.set(checkpoint.probe, bySwitch.set(name, [...(bySwitch.get(name) ?? []), checkpoint]));
    }
    return [...visits.values()]
      .flatMap((bySwitch) => [...bySwitch.values()])
      .flatMap((together) => {
        const keys = new Set(
          together.flatMap((checkpoint) => this.#contested.get(checkpoint) ?? []),
        );
        let left = [...keys].reduce((total, key) => total + rise(key), 0);
        for (const checkpoint of together) left -= counts.get(checkpoint) ?? 0;
        const unseen = together.filter((checkpoint) => !counts.get(checkpoint));
        return unseen.flatMap((checkpoint, n) =>
          counted(checkpoint, n === unseen.length - 1 ? left - n : Math.min(1, left - n), 'count'),
        );
      });
  }

  async #readRivals(): Promise<Map<string, number>> {
    const names = new Set([...this.#contested.keys()].map(({ arrival }) => arrival.switch));
    const counts = await Promise.all(
      [...names].map(async (name) => {
        const stats = await this.testbed.switch(name).readRules({ table: 0 });
        if (!stats) this.#complain(name, `${name} withheld its flow counters`);
        return rivalCounts(name, stats ?? []);
      }),
    );
    return new Map(counts.flat());
  }

  #complain(name: string, complaint: string): void {
    if (!this.#blind.has(name)) this.#complaints.push(complaint);
    this.#blind.add(name);
  }
}

function counted(
  { probe, arrival }: Checkpoint,
  count: number,
  sight: 'headers' | 'count',
): SeenArrival[] {
  const { switch: name, inPort, frame, metadata } = arrival;
  const seen = { probe, switch: name, inPort, frame, metadata, sight };
  return count === 1 ? [seen] : Array.from({ length: Math.min(count, MAX_COPIES) }, () => seen);
}
