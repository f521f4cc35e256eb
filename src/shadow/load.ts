import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../network/errors.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { Arrival } from '../network/trajectory.js';
import { type Item, encodeItems } from './agent-calls.js';
import type { Agent } from './agent.js';
import type { Layout } from './layout.js';

export interface Traffic {
  /** Sent round and round, at random intervals. */
  readonly packets: readonly Arrival[];
  readonly ratePerSecond: number;
  /** When it ends by itself; after ten minutes, by default. */
  readonly durationMs?: number;
}

/** A queue on a link, for the frames that leave `port`. */
export interface Bottleneck {
  readonly port: PortRef;
  /** In frames, whatever their length. */
  readonly ratePerSecond: number;
  /** How long the queue takes to empty; 4 ms by default. */
  readonly queueMs?: number;
}

/** Ends each frame of background traffic, after its packet, so that the kernel keeps it from the taps. */
export const TRAILER = 0xb6_1d_c7_5a;

const SHOW_QUEUES = ['tc', '-statistics', 'qdisc', 'show'];
const MAX_RATE = 100_000;
const DEFAULT_DURATION_MS = 600_000;
const DEFAULT_QUEUE_MS = 4;
/** Every frame counts as this long, so that a queue holds and drops probes as it does others. */
const NOMINAL_BYTES = 16_384;

export function isBackground(frame: Buffer): boolean {
  return frame.length >= 4 && frame.readUInt32BE(frame.length - 4) === TRAILER;
}

/** Background traffic, and the bottlenecks that turn it into congestion. */
export class Load {
  #hasTraffic = false;
  #bottlenecks: readonly Bottleneck[] = [];

  constructor(
    private readonly agent: Agent,
    private readonly layout: Layout,
    private readonly inject: (arrival: Arrival) => Item | undefined,
  ) {}

  get quiet(): boolean {
    return !this.#hasTraffic;
  }

  get hasBottlenecks(): boolean {
    return this.#bottlenecks.length > 0;
  }

  /** The longest that a frame can lie in a bottleneck. */
  get #queueMs(): number {
    const times = this.#bottlenecks.map((each) => (queueFrames(each) + 1) / each.ratePerSecond);
    return 1000 * Math.max(0, ...times);
  }

  /** A rate of probes that does not itself fill a bottleneck. */
  get safeRate(): number {
    return Math.min(...this.#bottlenecks.map(({ ratePerSecond }) => ratePerSecond / 4));
  }

  async startTraffic(traffic: Traffic, seed: string): Promise<void> {
    const { packets, ratePerSecond, durationMs = DEFAULT_DURATION_MS } = traffic;
    checkRate(ratePerSecond);
    const trailer = Buffer.alloc(4);
    trailer.writeUInt32BE(TRAILER);
    const items = packets.flatMap(
      (packet) => this.inject({ ...packet, frame: Buffer.concat([packet.frame, trailer]) }) ?? [],
    );
    const settings = { ratePerSecond, seconds: durationMs / 1000, seed };
    this.#hasTraffic = items.length > 0;
    await this.agent.call('traffic', settings, encodeItems(items));
  }

  async stopTraffic(): Promise<void> {
    await this.agent.call('traffic', null);
    this.#hasTraffic = false;
  }

  /** Replaces those that were set before. */
  async setBottlenecks(bottlenecks: readonly Bottleneck[]): Promise<void> {
    const added = bottlenecks.flatMap((each) => {
      checkRate(each.ratePerSecond);
      const device = `dev ${this.#queueOf(each.port)}`;
      const bytes = queueFrames(each) * NOMINAL_BYTES;
      const size = `stab mpu ${NOMINAL_BYTES} mtu ${NOMINAL_BYTES} tsize 16`;
      const rate = Math.round(each.ratePerSecond * NOMINAL_BYTES * 8);
      return `qdisc replace ${device} root ${size} tbf rate ${rate}bit burst ${bytes} limit ${bytes}`;
    });
    const devices = new Set(this.#bottlenecks.map(({ port }) => this.#queueOf(port)));
    const removed = [...devices].map((device) => `qdisc replace dev ${device} root noqueue`);
    await this.agent.run(['tc', '-batch', '-'], [...removed, ...added]);
    this.#bottlenecks = bottlenecks.map((each) => ({ ...each }));
  }

  async readBottlenecks(): Promise<{ port: PortRef; sent: number; dropped: number }[]> {
    const report = await this.agent.run(SHOW_QUEUES);
    return this.#bottlenecks.map(({ port }) => {
      const counts = `qdisc tbf \\S+ dev ${this.#queueOf(port)} [^]*? (\\d+) pkt \\(dropped (\\d+)`;
      const [, sent, dropped] = new RegExp(counts).exec(report) ?? [];
      return { port, sent: Number(sent), dropped: Number(dropped) };
    });
  }

  /** Resolves with true if the bottlenecks were empty, or else once they have had time to empty. */
  async drain(): Promise<boolean> {
    if (!this.hasBottlenecks || !/backlog \S+ [1-9]/.test(await this.agent.run(SHOW_QUEUES)))
      return true;
    await sleep(this.#queueMs);
    return false;
  }

  /** Rest can be proved only without traffic. It first goes on for as long as a probe may queue. */
  async whilePaused<T>(work: () => Promise<T>): Promise<T> {
    if (!this.#hasTraffic) return work();
    await sleep(2 + 2 * this.#queueMs);
    await this.agent.call('pause', { paused: true });
    const result = await work();
    await this.agent.call('pause', { paused: false });
    return result;
  }

  /** What leaves a port waits at the far end of its cable. */
  #queueOf(port: PortRef): string {
    const site = this.layout.find(port);
    const near = site?.tap === undefined ? undefined : this.layout.tapName(site);
    const far = this.layout.blueprint.cables
      .find((ends) => near !== undefined && ends.includes(near))
      ?.find((end) => end !== near);
    if (far !== undefined) return far;
    throw new InputError(`${portAddress(port)} has no cable on which to put a bottleneck.`);
  }
}

function queueFrames({ ratePerSecond, queueMs = DEFAULT_QUEUE_MS }: Bottleneck): number {
  return Math.max(2, Math.round((ratePerSecond * queueMs) / 1000));
}

function checkRate(rate: number): void {
  if (rate >= 1 && rate <= MAX_RATE) return;
  throw new InputError(`A rate must be from 1 to ${MAX_RATE} frames a second, not ${rate}.`);
}
