import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { UnavailableError } from '../../network/errors.js';
import type { InputNote } from '../../network/network.js';
import type { Progress, WorkOptions } from '../../network/progress.js';
import type { TestbedDocument } from '../../report/documents/testbed.js';
import type { OwnerOptions } from './owner.js';
import { type SentError, unpackError } from './protocol.js';

/** All that an owner in another process is told. */
export interface OwnerOrder extends Omit<OwnerOptions, keyof WorkOptions | 'startContainer'> {
  /** Text may name no file and no `connect` address. */
  readonly source: { readonly path: string } | { readonly text: string };
  /** Whether it goes on once this process has ended. */
  readonly outlivesParent: boolean;
}

export interface OwnerReport {
  readonly progress?: Progress;
  readonly notes?: Pick<InputNote, 'place' | 'message'>[];
  readonly ready?: TestbedDocument;
  readonly error?: SentError;
}

export interface DetachedTestbed {
  readonly description: TestbedDocument;
  /** Resolves when its owner has ended, if this process is still there. */
  readonly ended: Promise<void>;
  end(): Promise<void>;
}

const MAIN = fileURLToPath(new URL('owner-main.js', import.meta.url));

/** Starts a testbed under an owner of its own, and resolves when it is ready. */
export function startDetached(
  order: OwnerOrder,
  {
    signal,
    onProgress,
    onNotes,
  }: WorkOptions & { onNotes?: (notes: NonNullable<OwnerReport['notes']>) => void },
): Promise<DetachedTestbed> {
  signal?.throwIfAborted();
  // execa's channel would keep this process alive until the other ends.
  const owner = fork(MAIN, { detached: true, stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
  const ended = new Promise<void>((resolve) => owner.once('exit', () => resolve()));
  const abandon = (): void => void owner.kill('SIGTERM');
  signal?.addEventListener('abort', abandon);
  return new Promise<DetachedTestbed>((resolve, reject) => {
    let failure: Error | undefined;
    owner.on('error', reject).send(order);
    owner.on('message', ({ progress, notes, ready, error }: OwnerReport) => {
      if (progress) onProgress?.(progress);
      if (notes) onNotes?.(notes);
      if (error) failure = unpackError(error);
      if (!ready) return;
      if (order.outlivesParent) {
        owner.disconnect();
        owner.unref();
      }
      const end = (): Promise<void> => {
        abandon();
        return ended;
      };
      resolve({ description: ready, ended, end });
    });
    owner.once('close', () => {
      const remedy = 'Check that the machine has enough free memory, and run again.';
      reject(
        (signal?.reason as Error | undefined) ??
          failure ??
          new UnavailableError("The testbed's process ended as it started.", remedy),
      );
    });
  }).finally(() => signal?.removeEventListener('abort', abandon));
}
