import { extname } from 'node:path';
import { execaNode } from 'execa';
import { UnavailableError } from '../network/errors.js';
import { type IpcCalls, type Methods, connectCalls } from './calls.js';

export interface Child<Far extends Methods<Far>> extends IpcCalls<Far> {
  /** Resolves, with the reason, when the process has ended. */
  readonly ended: Promise<Error>;
  kill(): Promise<void>;
}

interface ChildOptions {
  /** As in "the process that ...". */
  readonly purpose: string;
  /** What the child may call. */
  readonly methods?: object;
  /** Sends SIGTERM, and SIGKILL if that is not enough. */
  readonly signal?: AbortSignal;
}

const SECRETS = new Set(['WEDGETAIL_TOKEN', 'WEDGETAIL_WEBHOOK', 'WEDGETAIL_DB']);
/** How long a scan that was told to stop has for taking its rules off the switches. */
const GRACE_MS = 5000;

/** Runs a module that calls `connectToParent`. `module` has no extension, since the source runs too. */
export function startChild<Far extends Methods<Far>>(
  module: URL,
  { purpose, methods = {}, signal }: ChildOptions,
): Child<Far> {
  const subprocess = execaNode(new URL(module.href + extname(import.meta.url)), {
    env: Object.fromEntries(Object.entries(process.env).filter(([key]) => !SECRETS.has(key))),
    extendEnv: false,
    stdio: ['ignore', 'ignore', 'inherit'],
    // Ctrl-C then reaches it only through its parent, which lets it finish.
    detached: true,
    ipc: true,
    buffer: false,
    reject: false,
    cancelSignal: signal,
    forceKillAfterDelay: GRACE_MS,
  });
  const ended = subprocess.then((result) =>
    signal?.aborted
      ? (signal.reason as Error)
      : new UnavailableError(
          `The process that ${purpose} has ended (${String(result.signal ?? result.exitCode ?? result.code)}).`,
          'It was killed, or lacked memory.',
        ),
  );
  return {
    ...connectCalls<Far>(subprocess, methods, () => ended),
    ended,
    async kill() {
      subprocess.kill('SIGKILL');
      await ended;
    },
  };
}
