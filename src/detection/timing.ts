import { present } from '../network/errors.js';
import type { Turns } from '../probing/testbed.js';
import { type Deviation, suspectsOf, chainTo } from './deviation.js';
import type { ProbeResult, HopResult } from '../probing/result.js';

/** The time from a timed arrival to a timed output: one hop, or several if the witness only counts. */
interface Span {
  readonly chain: readonly HopResult[];
  readonly latencyUs: number;
}

function spansOf({ hops }: ProbeResult): Span[] {
  const spans: Span[] = [];
  for (const hop of hops) {
    const lastUs = hop.seen.reduce((last, { timeUs = last }) => Math.max(last, timeUs), -Infinity);
    if (lastUs === -Infinity) continue;
    const chain = chainTo(hops, hop, ({ timeUs }) => timeUs !== undefined);
    // Tampering takes time, and is a finding of its own.
    if (chain.some(({ extra }) => extra.length > 0)) continue;
    spans.push({ chain, latencyUs: lastUs - present(chain[0]?.timeUs) });
  }
  return spans;
}

const MAX_SAMPLES = 4096;
/** In a slow daemon, an honest hop can take as long as this many busy turns. */
const TURNS_ALLOWED = 2.2;
/** A turn that lasts longer than this many busy ones, and than the allowance, is a stall. */
const STEADY_TURNS = 1.5;
/** A copy clears a switch only if its grace was within this many idle turns, or two allowances. */
const RETEST_TURNS = 6;

/** When a span's turns had passed, if that is known. */
type Grace = { endUs: number; longestUs: number } | undefined;

/** What the times of one result come to. */
export interface Timing {
  readonly result: ProbeResult;
  readonly spans: readonly Span[];
  readonly delays: readonly Deviation[];
  /** The delays, and the spans that may be. */
  readonly doubts: readonly Deviation[];
}

/** `blurred`: slow, but the machine was too, so that it may have been nobody's doing. */
type Punctuality = 'prompt' | 'blurred' | 'late';

/** Judges spans against the time that a hop usually takes in this network. */
export class HopTimer {
  readonly #samples: number[] = [];
  #baselineUs = 0;

  /** The most that the allowance has had to be raised to, if at all. */
  raisedAllowanceUs?: number;

  constructor(private readonly allowanceUs: number) {}

  /**
   * The first decile of the measured time per hop. It is capped by the allowance, so that a
   * network in which every switch delays cannot pass that off as normal.
   */
  get baselineUs(): number {
    return this.#baselineUs;
  }

  learn(results: readonly ProbeResult[]): void {
    const neededUs = TURNS_ALLOWED * (results[0]?.round.turns?.busyUs ?? 0);
    if (neededUs > (this.raisedAllowanceUs ?? this.allowanceUs)) this.raisedAllowanceUs = neededUs;

    const samples = this.#samples;
    if (samples.length >= MAX_SAMPLES) return;
    for (const result of results) {
      if (samples.length >= MAX_SAMPLES) break;
      for (const { chain, latencyUs } of spansOf(result)) samples.push(latencyUs / chain.length);
    }
    const decile = samples.sort((a, b) => a - b)[Math.floor(samples.length / 10)] ?? 0;
    this.#baselineUs = Math.min(Math.max(decile, 0), this.allowanceUs);
  }

  /** If so, and all of a way but its first hop is within the limit, the first hop is not. */
  exceedsTwoHops(latencyUs: number): boolean {
    return latencyUs > 2 * (this.#baselineUs + (this.raisedAllowanceUs ?? this.allowanceUs));
  }

  /** However many hops a span has, it gets one allowance: each of them must be within it. */
  time(result: ProbeResult): Timing {
    const spans = spansOf(result);
    const [delays, doubts]: [Deviation[], Deviation[]] = [[], []];
    for (const span of spans) {
      const punctuality = this.#punctualityOf(span, result.round.turns);
      if (punctuality === 'prompt') continue;
      const { chain, latencyUs } = span;
      const delay = {
        action: 'delay',
        hop: chain.at(-1),
        latencyUs,
        result,
        ...suspectsOf(chain),
      } as const;
      doubts.push(delay);
      if (punctuality === 'late') delays.push(delay);
    }
    return { result, spans, delays, doubts };
  }

  /** Whether a delay at the probe's first switch would have shown, whether or not there was one. */
  couldTell({ result, spans: [span] }: Timing): boolean {
    const { turns } = result.round;
    if (!turns || !span) return true;
    const grace = graceOf(span, turns);
    const blindUs = (grace?.endUs ?? Infinity) - startOf(span);
    const mostUs = Math.max(2 * this.allowanceUs, RETEST_TURNS * turns.idleUs);
    return this.#wasSteady(grace, turns) && blindUs <= mostUs;
  }

  /** However the machine stalls, an honest switch has passed a frame on when its turn is over. */
  #punctualityOf(span: Span, turns: Turns | undefined): Punctuality {
    const excessUs = span.latencyUs - this.#baselineUs;
    if (excessUs <= this.allowanceUs) return 'prompt';
    if (!turns) return 'late';
    const grace = graceOf(span, turns);
    if (!grace) return 'blurred';
    if (startOf(span) + span.latencyUs > grace.endUs) return 'late';
    const isExcused = this.#wasSteady(grace, turns) && excessUs <= TURNS_ALLOWED * turns.busyUs;
    return isExcused ? 'prompt' : 'blurred';
  }

  #wasSteady(grace: Grace, { idleUs, busyUs }: Turns): boolean {
    const limitUs = Math.max(idleUs + this.allowanceUs, STEADY_TURNS * busyUs);
    return grace !== undefined && grace.longestUs <= limitUs;
  }
}

function startOf({ chain }: Span): number {
  return present(chain[0]?.timeUs);
}

/** The turns that a span may take: one, and another for each cable on its way. */
function graceOf(span: Span, { askedUs, answeredUs, spare }: Turns): Grace {
  const startUs = startOf(span);
  const count = 1 + span.chain.filter(({ waitsForTurn }, n) => n > 0 && waitsForTurn).length;
  // The turn that answers the first question may have begun too early to count.
  const first = firstAbove(askedUs, startUs);
  let [endUs, longestUs] = [startUs, 0];
  for (let n = first; n <= first + count + spare; n++) {
    const next = answeredUs[n];
    if (next === undefined) return undefined;
    longestUs = Math.max(longestUs, next - Math.max(endUs, answeredUs[n - 1] ?? 0));
    endUs = next;
  }
  // A frame that came while a question was open waited for its answer too.
  const waitUs = (answeredUs[first - 1] ?? startUs) - startUs;
  return { endUs, longestUs: Math.max(longestUs, waitUs) };
}

function firstAbove(sorted: readonly number[], value: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] ?? Infinity) > value) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** A switch stands out with this share of late spans, and twice the median switch's up to a cap. */
const MIN_SHARE = 0.02;
const MAX_USUAL_SHARE = 0.15;

/** For each switch, or way, at which clearly more spans are late than elsewhere, the median delay. */
export function oftenLate(timings: readonly Timing[]): Deviation[] {
  const delays = timings.flatMap((each) => each.delays);
  if (delays.length === 0) return [];
  const tallies = new Map<string, { spans: number; late: Deviation[] }>();
  const tallyOf = (suspects: readonly string[]): { spans: number; late: Deviation[] } => {
    const key = JSON.stringify(suspects);
    const tally = tallies.get(key) ?? { spans: 0, late: [] };
    tallies.set(key, tally);
    return tally;
  };
  for (const { chain } of timings.flatMap(({ spans }) => spans))
    tallyOf(suspectsOf(chain).suspects).spans++;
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
