import { Predictor } from '../hsa/predictor.js';
import type { Network } from '../network/network.js';
import type { Packet } from '../network/trajectory.js';
import { replayAt } from '../probing/conversation.js';
import type { CaptureProfile, Round } from '../probing/prober.js';
import type { HopResult } from '../probing/result.js';
import type { Capture, ExchangeOptions, TappedNetwork } from '../probing/testbed.js';
import { tokensOf } from '../probing/token.js';

/** Beyond the delay allowance, how long a switch may hold a frame before it is called dropped. */
const PATIENCE_MS = 400;
const FIRST_PAUSE_MS = 10;
/** Frames that still move after this many such waits are going round a slow loop. */
const MAX_WAITS = 12;

/**
 * A slow switch looks like one that drops until its frames come. So a round in which something is
 * missing lingers, and a frame that comes later still is kept out of the rounds that follow.
 */
export class LateFrames {
  readonly #patienceMs: number;
  readonly #reported?: Predictor;
  /** By purpose and switch: the longest that it has held a frame, once it has been waited for in full. */
  readonly #longestMs = new Map<string, number>();
  /** The tokens of the probes that were given up on. */
  readonly #overdue = new Set<string>();

  constructor(
    private readonly testbed: TappedNetwork,
    delayAllowanceUs: number,
    reported?: Network,
  ) {
    this.#patienceMs = PATIENCE_MS + delayAllowanceUs / 1000;
    this.#reported = reported && new Predictor(reported);
  }

  /** Listens on until `read` finds nothing to be missing, or nothing has come for long enough. */
  async linger(
    sent: Capture,
    taps: ExchangeOptions['taps'],
    purpose: CaptureProfile['purpose'],
    read: (capture: Capture) => Promise<Round>,
  ): Promise<{ round: Round; capture: Capture }> {
    const keyOf = ({ arrival }: HopResult): string => `${purpose} ${arrival.switch}`;
    const patienceFor = (hop: HopResult): number =>
      Math.min(2 * (this.#longestMs.get(keyOf(hop)) ?? Infinity), this.#patienceMs);
    let capture = this.#withoutOverdue(sent);
    let round = await read(capture);
    let awaited = this.#awaitedIn(round, capture);
    let [quietMs, pauseMs, waitedMs, longestMs] = [0, FIRST_PAUSE_MS, 0, 0];
    while (awaited.some((hop) => quietMs < patienceFor(hop))) {
      const start = performance.now();
      const more = this.#withoutOverdue(
        await this.testbed.exchange([], { taps, lingerMs: pauseMs }),
      );
      const tookMs = performance.now() - start;
      const stopped = more.stopped || (waitedMs += tookMs) > MAX_WAITS * this.#patienceMs;
      const before = countSeen(round);
      capture = joined(capture, { ...more, stopped });
      // Where the links are not tapped, only the witnesses know whether anything has moved.
      const isNews = stopped || more.lost + more.departures.length + more.packetIns.length > 0;
      if (isNews || taps === 'edge') round = await read(capture);
      awaited = this.#awaitedIn(round, capture);
      quietMs += tookMs;
      pauseMs = Math.min(2 * pauseMs, Math.max(FIRST_PAUSE_MS, this.#patienceMs - quietMs));
      if (countSeen(round) > before)
        [longestMs, quietMs, pauseMs] = [Math.max(longestMs, quietMs), 0, FIRST_PAUSE_MS];
    }

    for (const key of awaited.map(keyOf))
      this.#longestMs.set(key, Math.max(this.#longestMs.get(key) ?? 0, longestMs));
    // A spoiled round is sent again, with the same tokens.
    for (const { probe, hops } of capture.lost > 0 || capture.stopped ? [] : round.results) {
      if (probe.flow || !hops.some((hop) => isShort(hop) || hop.step?.unmodelled.length)) continue;
      for (const token of tokensOf(probe.arrival.frame)) this.#overdue.add(token);
    }
    return { round, capture };
  }

  /** The hops that have sent less than they should, unless the reported tables say that they will. */
  #awaitedIn({ results }: Round, { lost, stopped }: Capture): HopResult[] {
    if (lost > 0 || stopped) return [];
    const reported = this.#reported;
    return results.flatMap(({ probe, hops }) =>
      hops.filter((hop, n) => {
        if (!isShort(hop) || !reported) return isShort(hop);
        const { state } = replayAt(hop.arrival.switch, probe, reported, hops.slice(0, n));
        return reported
          .step(hop.arrival, { state })
          .every(({ outputs }) => outputs.length > countSent(hop));
      }),
    );
  }

  #withoutOverdue(capture: Capture): Capture {
    if (this.#overdue.size === 0) return capture;
    const isInTime = ({ frame }: Packet): boolean => !this.#overdue.has(tokensOf(frame)[0]);
    const departures = capture.departures.filter(isInTime);
    const packetIns = capture.packetIns.filter(isInTime);
    // Some switch was slower than it had been seen to be.
    if (departures.length + packetIns.length < capture.departures.length + capture.packetIns.length)
      this.#longestMs.clear();
    return { ...capture, departures, packetIns };
  }
}

function isShort(hop: HopResult): boolean {
  return hop.step !== undefined && countSent(hop) < hop.step.outputs.length;
}

function countSent({ seen, hidden, extra }: HopResult): number {
  return seen.length + hidden.length + extra.length;
}

function countSeen({ results }: Round): number {
  return results.reduce(
    (sum, { hops, trajectory }) => sum + hops.length + trajectory.exits.length,
    0,
  );
}

function joined(first: Capture, more: Capture): Capture {
  const { turns } = first;
  return {
    sentAtUs: first.sentAtUs,
    departures: [...first.departures, ...more.departures],
    packetIns: [...first.packetIns, ...more.packetIns],
    lost: first.lost + more.lost,
    stopped: first.stopped || more.stopped,
    turns: turns && {
      ...turns,
      askedUs: [...turns.askedUs, ...(more.turns?.askedUs ?? [])],
      answeredUs: [...turns.answeredUs, ...(more.turns?.answeredUs ?? [])],
    },
  };
}
