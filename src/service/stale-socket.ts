import { once } from 'node:events';
import { lstat, rm } from 'node:fs/promises';
import { connect } from 'node:net';
import type { ProxyAddress } from '../proxy/options.js';

/** A killed service leaves its Unix sockets behind, and they would keep the next from listening. */
export async function removeStaleSocket(address: ProxyAddress): Promise<void> {
  if (!('path' in address)) return;
  const stats = await lstat(address.path).catch(() => undefined);
  if (!stats?.isSocket()) return;
  const socket = connect(address);
  const isDead = await once(socket, 'connect').then(
    () => false,
    (error: unknown) => (error as NodeJS.ErrnoException).code === 'ECONNREFUSED',
  );
  socket.destroy();
  if (isDead) await rm(address.path, { force: true });
}
