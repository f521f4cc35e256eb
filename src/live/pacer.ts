import { setTimeout as sleep } from 'node:timers/promises';

export const DEFAULT_RATE_PER_SECOND = 1000;

/** The rate limit. Every frame that goes into a live network passes here. */
export class Pacer {
  sent = 0;
  #freeAtMs = 0;

  constructor(
    readonly ratePerSecond: number,
    private readonly signal?: AbortSignal,
  ) {}

  /** How many frames may go together: those of 8 ms, which no queue of a switch overflows on. */
  get burst(): number {
    return Math.max(1, Math.min(Math.floor(this.ratePerSecond / 125), 16));
  }

  /** Waits until these frames may be sent. A pause earns no credit. */
  async admit(frames: number): Promise<void> {
    const now = performance.now();
    const turn = Math.max(now, this.#freeAtMs);
    this.#freeAtMs = turn + (1000 * frames) / this.ratePerSecond;
    if (turn > now) await sleep(Math.ceil(turn - now));
    this.signal?.throwIfAborted();
    this.sent += frames;
  }
}
