import { type PortRef, portAddress } from '../../network/ports.js';
import type { Events } from '../events.js';
import type { Thresholds } from '../options.js';

/** A learned threshold is never below these, in packet-ins a second. */
const FLOOR = { perSwitch: 200, inSum: 500 };
/** Until it has learned, a threshold is this many times its floor. */
const UNLEARNED = 25;
/** One busy second is a burst, as after a link's failure. */
const SUSTAINED_S = 2;
/** The baseline follows roughly the last ten minutes. */
const MEMORY_S = 600;
const MAX_PORTS = 1024;

/** The rate of one source of packet-ins, and what is usual for it. */
class Rate {
  count = 0;
  perSecond = 0;
  #samples = 0;
  #learnedMs = 0;
  #mean = 0;
  #variance = 0;
  #secondsAbove = 0;
  /** The last window, which may turn out to have held the start of a flood. */
  #unlearned?: number;

  constructor(
    private readonly floor: number,
    private readonly configured: number | undefined,
    private readonly learningMs: number,
  ) {}

  get threshold(): number {
    if (this.configured !== undefined) return this.configured;
    if (this.#learnedMs < this.learningMs) return UNLEARNED * this.floor;
    return Math.round(
      Math.max(this.floor, 3 * this.#mean, this.#mean + 6 * Math.sqrt(this.#variance)),
    );
  }

  /** Ends a window, and returns whether a flood is on. Neither it nor its edges teach the baseline. */
  close(elapsedMs: number): boolean {
    this.perSecond = Math.round((1000 * this.count) / elapsedMs);
    this.count = 0;
    const last = this.#unlearned;
    this.#unlearned = undefined;
    if (this.perSecond > this.threshold) return ++this.#secondsAbove >= SUSTAINED_S;
    if (last !== undefined) this.#learn(last, elapsedMs);
    if (this.#secondsAbove === 0) this.#unlearned = this.perSecond;
    this.#secondsAbove = 0;
    return false;
  }

  #learn(perSecond: number, elapsedMs: number): void {
    this.#learnedMs += elapsedMs;
    const weight = 1 / Math.min(++this.#samples, MEMORY_S);
    const deviation = perSecond - this.#mean;
    this.#mean += weight * deviation;
    this.#variance = (1 - weight) * (this.#variance + weight * deviation ** 2);
  }
}

interface Source {
  readonly rate: Rate;
  ports: Map<number, number>;
  lastPorts: Map<number, number>;
}

/** Finds floods of packet-ins, from one switch or from many that each stay under their threshold. */
export class FloodDetector {
  readonly #sources = new Map<string, Source>();
  readonly #sum: Rate;

  constructor(
    private readonly thresholds: Thresholds,
    private readonly events: Events,
  ) {
    this.#sum = this.#newRate(FLOOR.inSum, thresholds.packetInsInSum);
  }

  /** Learning starts here, so that a quiet switch is known to be quiet. */
  watch(name: string): Source {
    let source = this.#sources.get(name);
    if (!source) {
      const rate = this.#newRate(FLOOR.perSwitch, this.thresholds.packetInsPerSwitch);
      this.#sources.set(name, (source = { rate, ports: new Map(), lastPorts: new Map() }));
    }
    return source;
  }

  packetIn(name: string, port: number): void {
    const { rate, ports } = this.watch(name);
    rate.count++;
    this.#sum.count++;
    if (ports.size < MAX_PORTS) ports.set(port, (ports.get(port) ?? 0) + 1);
  }

  rateOf(name: string): { packetInsPerSecond: number; packetInThreshold?: number } {
    const rate = this.#sources.get(name)?.rate;
    return { packetInsPerSecond: rate?.perSecond ?? 0, packetInThreshold: rate?.threshold };
  }

  /** The port that most of a switch's recent packet-ins came by, if there is one. */
  busiestPort(name: string): PortRef | undefined {
    const { ports, lastPorts } = this.watch(name);
    const counts = new Map(lastPorts);
    for (const [port, count] of ports) counts.set(port, (counts.get(port) ?? 0) + count);
    const total = [...counts.values()].reduce((sum, count) => sum + count, 0);
    const [port] = [...counts].find(([, count]) => count > total / 2) ?? [];
    return port === undefined ? undefined : { switch: name, port };
  }

  everySecond(elapsedMs: number): void {
    let explained = 0;
    const others: [string, number][] = [];
    for (const [name, source] of this.#sources) {
      const { rate } = source;
      source.lastPorts = source.ports;
      source.ports = new Map();
      if (!rate.close(elapsedMs)) {
        others.push([name, rate.perSecond]);
        continue;
      }
      explained += rate.perSecond;
      const port = this.busiestPort(name);
      const summary = `${name} floods the controller with ${figures(rate)}${port ? `, mostly from ${portAddress(port)}` : ''}`;
      this.events.raise({ kind: 'packet-in-flood', suspects: [name], summary, port });
    }
    const sum = this.#sum;
    if (!sum.close(elapsedMs) || sum.perSecond - explained <= sum.threshold) return;
    const suspects = heaviest(others);
    const summary = `the switches together flood the controller with ${figures(sum)}, most of them from ${suspects.join(', ')}`;
    this.events.raise({ kind: 'packet-in-flood', suspects, summary, topic: 'sum' });
  }

  #newRate(floor: number, configured?: number): Rate {
    return new Rate(floor, configured, this.thresholds.learningMs ?? 60_000);
  }
}

function figures({ perSecond, threshold }: Rate): string {
  return `${perSecond} packet-ins a second (threshold ${threshold})`;
}

/** The fewest switches that make up four fifths of the rate. */
function heaviest(rates: [string, number][]): string[] {
  let left = 0.8 * rates.reduce((sum, [, rate]) => sum + rate, 0);
  const names = [];
  for (const [name, rate] of rates.sort((a, b) => b[1] - a[1])) {
    if (left > 0) names.push(name);
    left -= rate;
  }
  return names.sort();
}
