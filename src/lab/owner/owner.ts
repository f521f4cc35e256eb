import { createServer } from 'node:net';
import { UnavailableError } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import type { TestbedDocument } from '../../report/documents/testbed.js';
import { type TestbedOptions, startTestbed } from '../testbed.js';
import { type Owned, answer } from './operations.js';
import { register } from './registry.js';

export interface OwnerOptions extends TestbedOptions {
  readonly name: string;
  /** From when it is ready. */
  readonly lifetimeMs?: number;
}

export interface OwnedTestbed extends Omit<Owned, 'testbed'> {
  /** Resolves when nothing of it remains. */
  readonly ended: Promise<'stopped' | 'expired'>;
}

/** Starts a testbed that lives in this process, and that other processes reach by its name. */
export async function ownTestbed(network: Network, options: OwnerOptions): Promise<OwnedTestbed> {
  const { name, lifetimeMs } = options;
  const gone = new AbortController();
  const server = createServer();
  const unregister = await register(name, server);
  let onEnded: (how: 'stopped' | 'expired') => void = () => undefined;
  const ended: OwnedTestbed['ended'] = new Promise((resolve) => (onEnded = resolve));

  const starting = startTestbed(network, options).then((testbed): Owned => {
    const startedAt = new Date();
    const expiresAt = lifetimeMs === undefined ? undefined : new Date(Date.now() + lifetimeMs);
    let stopping: Promise<void> | undefined;
    const end = (how: 'stopped' | 'expired'): Promise<void> =>
      (stopping ??= (async () => {
        clearTimeout(timer);
        const reason = how === 'expired' ? 'reached the end of its lifetime' : 'was stopped';
        gone.abort(new UnavailableError(`The testbed ${name} ${reason}.`, 'Start another.'));
        await testbed.stop();
        unregister();
        onEnded(how);
      })());
    const timer =
      lifetimeMs === undefined ? undefined : setTimeout(() => void end('expired'), lifetimeMs);
    const describe = (): TestbedDocument => ({
      ...{ version: 1, name, pid: process.pid },
      ...{ startedAt: startedAt.toISOString(), expiresAt: expiresAt?.toISOString() },
      ...testbed.describe(),
    });
    return { testbed, describe, stop: () => end('stopped') };
  });
  server.on('connection', (socket) => void answer(socket, starting, gone.signal));
  try {
    return { ...(await starting), ended };
  } catch (error) {
    gone.abort(error);
    unregister();
    throw error;
  }
}
