import { setTimeout as sleep } from 'node:timers/promises';
import type { Capture, ExchangeOptions } from '../probing/testbed.js';
import { type Item, encodeItems } from './agent-calls.js';
import type { Agent } from './agent.js';
import type { ImplantRunner } from './implants/runner.js';
import type { Layout } from './layout.js';
import type { Load } from './load.js';
import { TurnLog } from './turn-log.js';
import { PACKET_IN_QUEUE, type Window } from './window.js';

/** A turn of the daemon's main loop takes at most this many frames from a port. */
const FRAMES_PER_TURN = 32;
/** How often implants may hand a window's frames back, and how many rounds that may add. */
const MOVES_PER_PACKET = 16;
const SPARE_MOVES = 1024;
const MAX_DETOUR_ROUNDS = 512;
/** A bridge drops any more than this in one turn and keeps no count, so one is presumed lost. */
const PACKET_INS_PER_TURN = 1024;
/** Open vSwitch publishes its event counters once a second. */
const COUNTER_LAG_MS = 1100;

/** On the block that all cables share: what is about to enter a switch goes nowhere instead. */
const CUT_CABLES =
  'filter add block 1 pref 1 u32 match u32 0 0 action mirred egress redirect dev lo';
const MEND_CABLES = 'filter del block 1 pref 1';

interface ExchangeSetting {
  readonly agent: Agent;
  readonly layout: Layout;
  readonly window: Window;
  readonly load: Load;
  readonly implantRunner: ImplantRunner;
}

/** Sends packets a window at a time, and lets the network come to rest after each. */
export class Exchanger {
  #taps?: ExchangeOptions['taps'];
  #frames = 0;
  /** The packets of the latest sending. A slow switch may pass any of them on at any time. */
  #underWay = 0;
  readonly #turns: TurnLog;
  #losses = { missed: 0, overrun: 0, packetIns: 0 };

  constructor(private readonly setting: ExchangeSetting) {
    this.#turns = new TurnLog(setting.layout.blueprint.bridges.length);
  }

  /** An undefined item takes its turn, but is not sent. */
  async run(
    items: readonly (Item | undefined)[],
    options: ExchangeOptions,
  ): Promise<Pick<Capture, 'sentAtUs' | 'lost' | 'stopped' | 'turns'>> {
    const { window, load } = this.setting;
    await this.#watch(options.taps);
    // Between exchanges only background traffic moves, and nobody misses it.
    if (!load.quiet) await this.#countLosses({ overrun: false });
    window.restart();
    if (items.length > 0) this.#underWay = 0;
    const sentAtUs: number[] = [];
    let stopped = false;
    let lost = 0;
    let crowded = false;
    do {
      const batch = items.slice(sentAtUs.length, sentAtUs.length + window.size);
      window.open();
      sentAtUs.push(...(await this.#send(batch, options)));
      const circling = await load.whilePaused(() => this.#restOrStop(batch.length));
      this.#underWay += batch.length;
      crowded ||= window.mostPacketIns > PACKET_IN_QUEUE && !circling;
      if (window.mostPacketIns >= PACKET_INS_PER_TURN && !circling) lost++;
      if (circling) lost += await this.#countLosses({ overrun: false });
      else window.close(batch.length);
      stopped ||= circling;
    } while (sentAtUs.length < items.length);

    if (options.lingerMs > 0) {
      await sleep(options.lingerMs);
      stopped = (await load.whilePaused(() => this.#restOrStop(1))) || stopped;
    }
    lost += await this.#countLosses({ overrun: true });
    if (crowded) lost += await this.#countDroppedPacketIns();
    // A bridge reads a packet-out late in a turn, and may send what comes of it in the next.
    const spare = items.some((item) => item && 'bridge' in item) ? 1 : 0;
    return { sentAtUs, lost, stopped, turns: this.#turns.take(spare) };
  }

  async #watch(taps: ExchangeOptions['taps']): Promise<void> {
    if (taps === this.#taps) return;
    const { agent, layout } = this.setting;
    const watched = layout.taps.flatMap(({ linked }, tap) =>
      taps === 'all' || !linked ? tap : [],
    );
    await agent.call('watch', { taps: watched });
    this.#taps = taps;
  }

  async #send(batch: readonly (Item | undefined)[], options: ExchangeOptions): Promise<number[]> {
    const { agent, load } = this.setting;
    // Probes that fill a bottleneck themselves lose more than the traffic around them.
    const { ratePerSecond = load.safeRate } = options;
    const gapUs = 1e6 / (load.quiet ? ratePerSecond : Math.min(ratePerSecond, load.safeRate));
    const { idleUs, busyUs } = this.#turns;
    const burstUs = options.burstUs ? Math.max(options.burstUs + idleUs, busyUs) : 0;
    const data = encodeItems(batch.filter((item) => item !== undefined));
    const times = await agent.call('send', { gapUs, burstUs }, data);
    let next = 0;
    return batch.map((item) => times[item ? next++ : next] ?? times.at(-1) ?? agent.receivedAtUs);
  }

  /** Resolves with whether packets kept circling, and had to be stopped. */
  async #restOrStop(packets: number): Promise<boolean> {
    const { agent, layout, implantRunner } = this.setting;
    const { bridges } = layout.blueprint;
    const cables = layout.blueprint.cables.length + layout.underlay.routeCount;
    // Each round moves every packet on by a hop at least, unless it has to wait its turn at a port.
    const rounds = 32 + bridges.length + (4 * (packets + this.#underWay)) / FRAMES_PER_TURN;
    const frames = (packets + 1) * Math.max(64, 8 * cables) + MOVES_PER_PACKET * this.#underWay;
    implantRunner.moveLimit =
      implantRunner.moves + SPARE_MOVES + MOVES_PER_PACKET * (packets + this.#underWay);
    const atRest = await this.#rest(Math.ceil(rounds), frames);
    const circling = !atRest || implantRunner.moves >= implantRunner.moveLimit;
    if (!atRest) {
      implantRunner.moveLimit = 0;
      if (cables > 0) await agent.run(['tc', '-batch', '-'], [CUT_CABLES]);
      await this.#rest(1024, Number.MAX_SAFE_INTEGER);
      if (cables > 0) await agent.run(['tc', '-batch', '-'], [MEND_CABLES]);
    }
    implantRunner.moveLimit = Infinity;
    return circling;
  }

  /** The agent does not see the frames that wait in a bottleneck, or that pass through an implant. */
  async #rest(maxRounds: number, maxFrames: number): Promise<boolean> {
    const { agent, window, load, implantRunner } = this.setting;
    let allowance = MAX_DETOUR_ROUNDS;
    for (let left = maxRounds; left > 0; left--) {
      const mark = implantRunner.moves;
      const queuesWereEmpty = await load.drain();
      const { atRest, rounds, frames, turns } = await agent.call('settle', {
        maxRounds: left,
        maxFrames,
      });
      this.#turns.add(turns, atRest);
      const moved = frames - this.#frames;
      this.#frames = frames;
      // Background traffic would make the window's packets seem to multiply.
      if (load.quiet) window.countFrames(moved);
      if (!atRest && rounds < left) return false;
      const mayBeQueued = load.hasBottlenecks && (!queuesWereEmpty || moved > 0);
      if (atRest && implantRunner.moves === mark && !mayBeQueued) return true;
      // Implants hand frames back one by one, and each may take a round without circling.
      const detours = Math.min(implantRunner.moves - mark, allowance);
      allowance -= detours;
      left += detours - rounds;
    }
    return false;
  }

  /** Queues that a storm has overrun are accounted for by `stopped`. */
  async #countLosses(counted: { overrun: boolean }): Promise<number> {
    const before = this.#losses;
    const { missed, overrun } = await this.setting.agent.call('losses', null);
    this.#losses = { ...before, missed, overrun };
    return missed - before.missed + (counted.overrun ? overrun - before.overrun : 0);
  }

  /** It is slow, but only a bridge that has filled its queue can have dropped any. */
  async #countDroppedPacketIns(): Promise<number> {
    const command = ['coverage/read-counter', 'rconn_overflow'];
    await sleep(COUNTER_LAG_MS);
    await this.setting.agent.call('appctl', { command });
    const packetIns = Number(await this.setting.agent.call('appctl', { command }));
    const dropped = packetIns - this.#losses.packetIns;
    this.#losses = { ...this.#losses, packetIns };
    return dropped;
  }
}
