import { type ChildProcess, fork } from 'node:child_process';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../network/errors.js';
import type { AuditDocument } from '../../report/documents/audit.js';
import type { FromJob, ToJob } from './messages.js';

const MAIN = fileURLToPath(new URL(`job-main${extname(import.meta.url)}`, import.meta.url));
const SECRETS = new Set(['WEDGETAIL_TOKEN', 'WEDGETAIL_WEBHOOK', 'WEDGETAIL_DB']);
/** How long a job that was told to stop has for taking its rules off the switches. */
const GRACE_MS = 5000;

/**
 * An audit or a scan, in a process of its own: its analysis keeps a thread busy for seconds, and
 * may run out of memory. Neither must touch the relaying.
 */
export class Job {
  /** Settles when the process has ended. */
  readonly result: Promise<AuditDocument | undefined>;
  readonly #child: ChildProcess;

  constructor(signal: AbortSignal, onMessage?: (message: FromJob) => void) {
    signal.throwIfAborted();
    const env = Object.fromEntries(
      Object.entries(process.env).filter(([key]) => !SECRETS.has(key)),
    );
    // Detached, so that Ctrl-C reaches it only through the service, which lets it tidy up.
    const child = (this.#child = fork(MAIN, {
      env,
      serialization: 'advanced',
      detached: true,
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    }));
    let killing: NodeJS.Timeout | undefined;
    const stop = (): void => {
      child.kill('SIGTERM');
      killing = setTimeout(() => child.kill('SIGKILL'), GRACE_MS);
    };
    signal.addEventListener('abort', stop);

    this.result = new Promise<AuditDocument | undefined>((resolve, reject) => {
      let last: FromJob | undefined;
      child.on('message', (message: FromJob) => {
        if (message.type === 'done' || message.type === 'failed') last = message;
        else onMessage?.(message);
      });
      child.on('error', reject).on('close', (status, cause) => {
        if (signal.aborted) reject(signal.reason as Error);
        else if (last?.type === 'done') resolve(last.report);
        else if (last?.type === 'failed')
          reject(new (last.isInput ? InputError : Error)(last.message));
        else
          reject(
            new Error(`Its process ended (${String(cause ?? status)}). It may have lacked memory.`),
          );
      });
    }).finally(() => {
      clearTimeout(killing);
      signal.removeEventListener('abort', stop);
    });
    // The caller may still be sending when the process fails.
    this.result.catch(() => undefined);
  }

  /** A job that has ended takes nothing, and `result` says why. */
  send(message: ToJob): Promise<void> {
    return new Promise((resolve) => this.#child.send(message, () => resolve()));
  }
}
