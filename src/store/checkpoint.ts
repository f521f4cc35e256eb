import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Progress, WorkOptions } from '../network/progress.js';

/** Reports progress and heeds a signal. SQLite never yields, so signals would wait without this. */
export async function checkpoint(options: WorkOptions, progress: Progress): Promise<void> {
  options.onProgress?.(progress);
  await nextTurn();
  options.signal?.throwIfAborted();
}
