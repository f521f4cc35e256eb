import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Cabling } from '../network/cabling.js';
import type { WorkOptions } from '../network/progress.js';
import { frameLabel } from '../packet/label.js';
import { Identifier } from './identify.js';
import { type RoundRecord, collate } from './observation.js';
import type { Probe } from './probe.js';
import type { Capture, ExchangeOptions, Testbed } from './testbed.js';
import type { Hearing, Witness } from './witnesses/witness.js';

interface ObserverSetting extends Pick<WorkOptions, 'signal'> {
  readonly testbed: Testbed;
  readonly cabling: Cabling;
  readonly labelKey: Buffer;
  /** A witness that stops strays, for rounds in which packets have begun to circle. */
  readonly guard: () => Witness;
  /** Whether packets leave state behind in the switches. */
  readonly stateful: boolean;
}

export interface Viewing extends Omit<ExchangeOptions, 'taps'> {
  /** The most trusted first. */
  readonly witnesses: readonly Witness[];
}

/** How often one call may split a spoiled round and send it again. */
const MAX_SPLITS = 12;

/** Sends probes in rounds, before witnesses. */
export class Observer {
  /** Frames sent so far. */
  sent = 0;
  /** What kept witnesses from seeing. */
  readonly complaints = new Set<string>();
  #hasLooped = false;

  constructor(private readonly setting: ObserverSetting) {}

  /** There is an observation for each probe, though not in their order. */
  async observe(probes: readonly Probe[], viewing: Viewing): Promise<RoundRecord> {
    const records: RoundRecord[] = [];
    let splits = 0;
    let witnesses = this.#guarded(viewing.witnesses);
    const rounds = this.#pack(probes, witnesses);
    for (let round = rounds.shift(); round; round = rounds.shift()) {
      const { record, capture } = await this.#run(round, { ...viewing, witnesses });
      this.#hasLooped ||= capture.stopped;
      const guarded = this.#guarded(witnesses);
      if (guarded !== witnesses) {
        witnesses = guarded;
        rounds.push(...this.#pack([round, ...rounds.splice(0)].flat(), witnesses));
      } else if (
        (capture.stopped || capture.lost > 0) &&
        round.length > 1 &&
        splits++ < MAX_SPLITS
      ) {
        const half = round.length >> 1;
        rounds.push(round.slice(0, half), round.slice(half));
      } else {
        if (capture.lost > 0) this.complaints.add('the captures lost frames');
        if (capture.stopped) this.complaints.add('packets kept circling and had to be stopped');
        records.push(record);
      }
    }
    return {
      observations: records.flatMap(({ observations }) => observations),
      strangers: records.flatMap(({ strangers }) => strangers),
    };
  }

  #guarded(witnesses: readonly Witness[]): readonly Witness[] {
    const unguarded = witnesses.every(({ name }) => name === 'wire');
    return this.#hasLooped && unguarded ? [...witnesses, this.setting.guard()] : witnesses;
  }

  /** Puts each probe in the first round after those that hold one of its claims. */
  #pack(probes: readonly Probe[], witnesses: readonly Witness[]): Probe[][] {
    const rounds: Probe[][] = [];
    const nextFree = new Map<string, number>();
    for (const probe of probes) {
      const claims: string[] = [];
      for (const witness of witnesses) claims.push(...witness.claims(probe));
      if (probe.flow) claims.push(frameLabel(this.setting.labelKey, probe.arrival.frame));
      const index = claims.reduce((latest, claim) => Math.max(latest, nextFree.get(claim) ?? 0), 0);
      for (const claim of claims) nextFree.set(claim, index + 1);
      (rounds[index] ??= []).push(probe);
    }
    return rounds;
  }

  async #run(
    probes: readonly Probe[],
    viewing: Viewing,
  ): Promise<{ record: RoundRecord; capture: Capture }> {
    const { testbed, cabling, labelKey, stateful, signal } = this.setting;
    const { witnesses, ...pace } = viewing;
    signal?.throwIfAborted();
    if (stateful) await testbed.forget();
    const hearings: Hearing[] = [];
    let dismissal: Promise<unknown> | undefined;
    const dismiss = (): Promise<unknown> =>
      (dismissal ??= Promise.all(hearings.map((hearing) => hearing.dismiss())));
    try {
      for (const witness of witnesses) hearings.push(await witness.attend(probes));
      const taps = witnesses.some(({ name }) => name === 'wire') ? 'all' : 'edge';
      const arrivals = probes.map(({ arrival }) => arrival);
      const capture = await testbed.exchange(arrivals, { taps, ...pace });
      this.sent += probes.length;
      const testimonies = await Promise.all(hearings.map((hearing) => hearing.testify(capture)));
      for (const complaint of testimonies.flatMap(({ complaints }) => complaints))
        this.complaints.add(complaint);
      // The switches can take their counting rules out while the testimony is sorted.
      dismiss().catch(() => undefined);
      await nextTurn();
      const identifier = new Identifier(probes, labelKey);
      return {
        capture,
        record: collate({ probes, capture, testimonies, identifier, cabling, testbed }),
      };
    } finally {
      await dismiss();
    }
  }
}
