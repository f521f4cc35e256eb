import { setImmediate as nextTurn } from 'node:timers/promises';
import type { WorkOptions } from '../network/progress.js';

export interface TimedOptions extends WorkOptions {
  /** When to stop, on the clock of `performance.now()`. */
  readonly deadline?: number;
}

/** Computation that pauses now and then. */
export type Steps<Result = void> = Generator<undefined, Result, undefined>;

const TURN_MS = 50;

/**
 * Runs steps without holding up the event loop, so that a signal is heard. Resolves with whether
 * they came to their end before the deadline.
 */
export async function runSteps(steps: Steps, options: TimedOptions): Promise<boolean> {
  const { signal, deadline = Infinity } = options;
  let turnEnd = performance.now() + TURN_MS;
  while (!steps.next().done) {
    const now = performance.now();
    if (now >= deadline) return false;
    if (now < turnEnd) continue;
    await nextTurn();
    signal?.throwIfAborted();
    turnEnd = performance.now() + TURN_MS;
  }
  return true;
}

export function* eachOf<T>(items: Iterable<T>, work: (item: T) => unknown): Steps {
  for (const item of items) {
    work(item);
    yield;
  }
}

const FIRST_BATCH = 1024;
const MAX_BATCH = 8192;
const MIN_BATCH = 128;

/**
 * Batches that start small, so that a fault is reported early, and grow. They end at the deadline,
 * and shrink to what fits before it at the pace at which the last one was dealt with.
 */
export function* inBatches<T>(items: readonly T[], deadline = Infinity): Generator<T[]> {
  let size = deadline === Infinity ? FIRST_BATCH : MIN_BATCH;
  for (let done = 0; done < items.length && performance.now() < deadline;) {
    const start = performance.now();
    yield items.slice(done, (done += size));
    const now = performance.now();
    const fitting = Math.floor((size * (deadline - now)) / (now - start));
    size = Math.max(MIN_BATCH, Math.min(2 * size, MAX_BATCH, fitting));
  }
}
