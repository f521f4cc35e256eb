import { present } from '../network/errors.js';
import { type Deviation, blame, chainTo } from './deviation.js';
import type { Examination, Visit } from './examination.js';

/** The time from a timed arrival to a timed output: one hop, or several if the witness only counts. */
export interface Span {
  readonly chain: readonly Visit[];
  readonly latencyUs: number;
}

export function spansOf({ visits }: Examination): Span[] {
  const spans: Span[] = [];
  for (const visit of visits) {
    const lastUs = visit.seen.reduce(
      (last, { timeUs = last }) => Math.max(last, timeUs),
      -Infinity,
    );
    if (lastUs === -Infinity) continue;
    const chain = chainTo(visits, visit, ({ timeUs }) => timeUs !== undefined);
    // Tampering takes time, and is a finding of its own.
    if (chain.some(({ extra }) => extra.length > 0)) continue;
    spans.push({ chain, latencyUs: lastUs - present(chain[0]?.timeUs) });
  }
  return spans;
}

const MAX_SAMPLES = 4096;
const TURNS_ALLOWED = 2;

/** Judges spans against the time that a hop usually takes in this network. */
export class Stopwatch {
  readonly #samples: number[] = [];
  #baselineUs = 0;

  #allowanceUs: number;
  /** The most that the allowance has had to be raised to, if at all. */
  raisedAllowanceUs?: number;

  constructor(private readonly leastAllowanceUs: number) {
    this.#allowanceUs = leastAllowanceUs;
  }

  /**
   * The first decile of the measured time per hop. It is capped by the allowance, so that a
   * network in which every switch delays cannot pass that off as normal.
   */
  get baselineUs(): number {
    return this.#baselineUs;
  }

  learn(examinations: readonly Examination[]): void {
    // Where a frame waits for a slow daemon to come round to its port, honest hops differ by that much.
    const neededUs = TURNS_ALLOWED * (examinations[0]?.observation.round.turnUs ?? 0);
    this.#allowanceUs = Math.max(this.leastAllowanceUs, neededUs);
    if (neededUs > (this.raisedAllowanceUs ?? this.leastAllowanceUs))
      this.raisedAllowanceUs = neededUs;

    const samples = this.#samples;
    for (const examination of examinations) {
      if (samples.length >= MAX_SAMPLES) break;
      for (const { chain, latencyUs } of spansOf(examination))
        samples.push(latencyUs / chain.length);
    }
    const decile = samples.sort((a, b) => a - b)[Math.floor(samples.length / 10)] ?? 0;
    this.#baselineUs = Math.min(Math.max(decile, 0), this.#allowanceUs);
  }

  /** With half the allowance to spare. */
  isWellWithin(latencyUs: number): boolean {
    return latencyUs <= this.#baselineUs + this.#allowanceUs / 2;
  }

  /** If so, and all of a way but its first hop is within the limit, the first hop is not. */
  exceedsTwoHops(latencyUs: number): boolean {
    return latencyUs > 2 * (this.#baselineUs + (this.raisedAllowanceUs ?? this.leastAllowanceUs));
  }

  /** However many hops a span has, it gets one allowance: each of them must be within it. */
  delaysOf(examination: Examination): Deviation[] {
    return spansOf(examination)
      .filter(({ latencyUs }) => latencyUs > this.#baselineUs + this.#allowanceUs)
      .map(({ chain, latencyUs }) => ({
        action: 'delay',
        visit: chain.at(-1),
        latencyUs,
        examination,
        ...blame(chain),
      }));
  }
}

/** A switch stands out with this share of late spans, and twice the median switch's up to a cap. */
const MIN_SHARE = 0.02;
const MAX_USUAL_SHARE = 0.15;

/** For each switch, or way, at which clearly more spans are late than elsewhere, the median delay. */
export function oftenLate(
  examinations: readonly Examination[],
  delays: readonly Deviation[],
): Deviation[] {
  const tallies = new Map<string, { spans: number; late: Deviation[] }>();
  const tallyOf = (suspects: readonly string[]): { spans: number; late: Deviation[] } => {
    const key = JSON.stringify(suspects);
    const tally = tallies.get(key) ?? { spans: 0, late: [] };
    tallies.set(key, tally);
    return tally;
  };
  for (const { chain } of examinations.flatMap(spansOf)) tallyOf(blame(chain).suspects).spans++;
  for (const delay of delays) tallyOf(delay.suspects).late.push(delay);

  const shares = [...tallies.values()].map(({ spans, late }) => late.length / spans);
  const usual = Math.min(shares.sort((a, b) => a - b)[shares.length >> 1] ?? 0, MAX_USUAL_SHARE);
  return [...tallies.values()]
    .filter(({ spans, late }) => late.length / spans >= Math.max(MIN_SHARE, 2 * usual))
    .flatMap(
      ({ late }) =>
        late.sort((a, b) => (a.latencyUs ?? 0) - (b.latencyUs ?? 0))[late.length >> 1] ?? [],
    );
}

/** A time during which a control probe was inside the network. */
export interface Interval {
  readonly startUs: number;
  readonly endUs: number;
}

/**
 * Whether more controls than a late packet had hops went in and came out, one after the other,
 * while it was held. Switches that share a process take turns, and a machine can stall between
 * two turns; but between two passes through one port, every other port has had its turn.
 */
export function wasOvertaken(
  { chain = [], latencyUs = 0 }: Deviation,
  controls: readonly Interval[],
): boolean {
  const startUs = chain[0]?.timeUs ?? Infinity;
  let passes = 0;
  let freeAtUs = startUs;
  for (const control of controls.toSorted((a, b) => a.endUs - b.endUs)) {
    if (control.startUs < freeAtUs || control.endUs > startUs + latencyUs) continue;
    passes++;
    freeAtUs = control.endUs;
  }
  return passes > chain.length;
}
