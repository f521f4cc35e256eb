import { once } from 'node:events';
import { loadNetwork, parseNetwork } from '../../formats/network-file.js';
import { InputError, UnavailableError } from '../../network/errors.js';
import type { OwnerOrder, OwnerReport } from './detached.js';
import { ownTestbed } from './owner.js';
import { packError } from './protocol.js';

// The process that owns a testbed of `testbed up`, or of the service.

/** Of a network that someone else has sent. */
const MAX_PORTS = 4096;

const ending = new AbortController();
const end = (): void => ending.abort(new UnavailableError('Interrupted.', 'No testbed is left.'));
process.on('SIGTERM', end).on('SIGINT', end).on('SIGHUP', end).on('disconnect', end);

try {
  const [{ source, outlivesParent, ...options }] = (await once(process, 'message')) as [OwnerOrder];
  const { network, notes } = await ('path' in source
    ? loadNetwork(source.path)
    : parseNetwork(source.text, { allowFiles: false }));
  const ports = [...network.switches.values()].reduce((sum, sw) => sum + sw.ports.size + 1, 0);
  if ('text' in source && ports > MAX_PORTS)
    throw new InputError(
      `A testbed of the service takes ${MAX_PORTS} ports, and this has ${ports}.`,
    );
  await report({ notes: notes.map(({ place, message }) => ({ place, message })) });
  const owned = await ownTestbed(network, {
    ...options,
    signal: ending.signal,
    onProgress: (progress) => void report({ progress }),
  });
  ending.signal.addEventListener('abort', () => void owned.stop());
  if (ending.signal.aborted) await owned.stop();
  if (outlivesParent) process.off('disconnect', end);
  await report({ ready: owned.describe() });
  await owned.ended;
} catch (error) {
  await report({ error: packError(error) });
}
if (process.connected) process.disconnect();

function report(message: OwnerReport): Promise<unknown> {
  return new Promise((resolve) => {
    if (process.connected) process.send?.(message, resolve);
    else resolve(undefined);
  });
}
