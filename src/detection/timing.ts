import { present } from '../network/errors.js';
import { ingressOf } from '../network/trajectory.js';
import type { RoundFacts } from '../probing/observation.js';
import type { Turns } from '../probing/testbed.js';
import { type Deviation, blame, chainTo } from './deviation.js';
import type { Examination, Visit } from './examination.js';

/** The time from a timed arrival to a timed output: one hop, or several if the witness only counts. */
interface Span {
  readonly chain: readonly Visit[];
  readonly latencyUs: number;
}

function spansOf({ visits }: Examination): Span[] {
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
/** In a slow daemon, an honest hop can take as long as this many busy turns. */
const TURNS_ALLOWED = 2.2;
/** A turn that lasts longer than this many busy ones, and than the allowance, is a stall. */
const STEADY_TURNS = 1.5;
/** A copy clears a switch only if its grace was within this many idle turns, or two allowances. */
const TRIAL_TURNS = 6;

type Grace = ReturnType<Turns['after']>;

/** `blurred`: slow, but the machine was too, so that it may have been nobody's doing. */
type Punctuality = 'prompt' | 'blurred' | 'late';

/** Judges spans against the time that a hop usually takes in this network. */
export class Stopwatch {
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

  learn(examinations: readonly Examination[]): void {
    const neededUs = TURNS_ALLOWED * (examinations[0]?.observation.round.turns?.busyUs ?? 0);
    if (neededUs > (this.raisedAllowanceUs ?? this.allowanceUs)) this.raisedAllowanceUs = neededUs;

    const samples = this.#samples;
    if (samples.length >= MAX_SAMPLES) return;
    for (const examination of examinations) {
      if (samples.length >= MAX_SAMPLES) break;
      for (const { chain, latencyUs } of spansOf(examination))
        samples.push(latencyUs / chain.length);
    }
    const decile = samples.sort((a, b) => a - b)[Math.floor(samples.length / 10)] ?? 0;
    this.#baselineUs = Math.min(Math.max(decile, 0), this.allowanceUs);
  }

  /** If so, and all of a way but its first hop is within the limit, the first hop is not. */
  exceedsTwoHops(latencyUs: number): boolean {
    return latencyUs > 2 * (this.#baselineUs + (this.raisedAllowanceUs ?? this.allowanceUs));
  }

  /** However many hops a span has, it gets one allowance: each of them must be within it. */
  delaysOf(examination: Examination): Deviation[] {
    return this.#spansThat(examination, (punctuality) => punctuality === 'late');
  }

  /** The delays, and the spans that may be. */
  doubtsOf(examination: Examination): Deviation[] {
    return this.#spansThat(examination, (punctuality) => punctuality !== 'prompt');
  }

  /** Whether a delay at the probe's first switch would have shown, whether or not there was one. */
  couldTell(examination: Examination): boolean {
    const { turns } = examination.observation.round;
    const [span] = spansOf(examination);
    if (!turns || !span) return true;
    const grace = graceOf(span, turns);
    const blindUs = (grace?.endUs ?? Infinity) - startOf(span);
    const mostUs = Math.max(2 * this.allowanceUs, TRIAL_TURNS * turns.idleUs);
    return this.#wasSteady(grace, turns) && blindUs <= mostUs;
  }

  #spansThat(examination: Examination, are: (punctuality: Punctuality) => boolean): Deviation[] {
    return spansOf(examination)
      .filter((span) => are(this.#judge(span, examination.observation.round.turns)))
      .map(({ chain, latencyUs }) => ({
        action: 'delay',
        visit: chain.at(-1),
        latencyUs,
        examination,
        ...blame(chain),
      }));
  }

  /** However the machine stalls, an honest switch has passed a frame on when its turn is over. */
  #judge(span: Span, turns: RoundFacts['turns']): Punctuality {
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
function graceOf(span: Span, turns: NonNullable<RoundFacts['turns']>): Grace {
  const cables = span.chain.filter(
    ({ arrival }, n) => n > 0 && turns.areTakenAt(ingressOf(arrival)),
  );
  return turns.after(startOf(span), 1 + cables.length);
}

/** A switch stands out with this share of late spans, and twice the median switch's up to a cap. */
const MIN_SHARE = 0.02;
const MAX_USUAL_SHARE = 0.15;

/** For each switch, or way, at which clearly more spans are late than elsewhere, the median delay. */
export function oftenLate(
  examinations: readonly Examination[],
  delays: readonly Deviation[],
): Deviation[] {
  if (delays.length === 0) return [];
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
