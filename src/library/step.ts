import { setImmediate as turn } from 'node:timers/promises';
import type { WorkOptions } from '../network/progress.js';

/** Announces a piece of work that cannot be interrupted, and heeds the signal before and after it. */
export async function inStep<T>(
  task: string,
  { signal, onProgress }: WorkOptions,
  work: () => T | Promise<T>,
): Promise<T> {
  signal?.throwIfAborted();
  onProgress?.({ task });
  signal?.throwIfAborted();
  const result = await work();
  // A timer that fell due meanwhile fires between two turns.
  await turn().then(() => turn());
  signal?.throwIfAborted();
  return result;
}

/** A document just as `--format json` prints it: with no key that is undefined. */
export function asJson<T>(document: T): T {
  return JSON.parse(JSON.stringify(document)) as T;
}
