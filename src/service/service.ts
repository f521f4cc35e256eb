import { hash } from 'node:crypto';
import { join } from 'node:path';
import { messageOf } from '../network/errors.js';
import { emptyNetwork } from '../proxy/intent/restore.js';
import { Writer } from '../proxy/intent/writer.js';
import type { Address } from '../proxy/options.js';
import { openStore } from '../store/store.js';
import { openRepositories, pruneRepositories } from './repositories.js';
import { EventStream } from './event-stream.js';
import { startHttp } from './http/server.js';
import { lockJournal } from './journal-lock.js';
import { Metrics } from './metrics.js';
import { type ServiceOptions, sharedUrl } from './options.js';
import { Records } from './records.js';
import { addSamples } from './samples.js';
import { removeStaleSocket } from './stale-socket.js';
import type { View } from './view.js';
import { type Watch, startWatch } from './watch.js';

interface Service extends AsyncDisposable {
  readonly http: Address;
  readonly watch?: Watch;
  close(): Promise<void>;
}

const PRUNE_EVERY_MS = 600_000;

/** Resolves when the API answers, and switches can connect. */
export async function startService(options: ServiceOptions): Promise<Service> {
  const { log, journalDir, retentionMs, network = emptyNetwork() } = options;
  /** The last to start is the first to stop. */
  const stops: (() => unknown)[] = [];
  const close = async (): Promise<void> => {
    for (const stop of stops.splice(0).reverse()) await stop();
  };
  try {
    const store = await openStore(options.db);
    stops.push(() => store.close());
    const dir =
      journalDir && join(journalDir, `records-${hash('sha256', network.name).slice(0, 16)}`);
    if (dir && options.watch) stops.push(lockJournal(dir));
    for (const address of [options.http, options.watch?.listen])
      if (address) await removeStaleSocket(address);
    // Beside a proxy, waiting for SQLite would hold up the relaying.
    const url = options.watch && sharedUrl(options.db);
    const writer = url === undefined ? undefined : new Writer(url);
    stops.push(() => writer?.close());
    const records = new Records(store, network.name, dir, log, writer);
    stops.push(() => records.close());
    const core = {
      options,
      store,
      records,
      log,
      events: new EventStream(),
      metrics: new Metrics(),
    };
    const repositories = await openRepositories(core);
    stops.push(
      () => repositories.audits.close(),
      () => repositories.policies.close(),
    );
    const watch = options.watch && (await startWatch(options.watch, core, repositories));
    stops.push(() => watch?.close());

    const view: View = {
      ...core,
      ...repositories,
      watch,
      declared: network,
      startedAt: new Date(),
    };
    addSamples(view);
    const http = await startHttp(view);
    stops.push(() => http.close());
    if (retentionMs !== undefined) {
      const prune = (): void =>
        void pruneRepositories(repositories, core, new Date(Date.now() - retentionMs)).catch(
          (error: unknown) => log.warn(`Old records could not be pruned: ${messageOf(error)}`),
        );
      const pruning = setInterval(prune, Math.min(retentionMs, PRUNE_EVERY_MS));
      stops.push(() => clearInterval(pruning));
    }
    return { http: http.address, watch, close, [Symbol.asyncDispose]: close };
  } catch (error) {
    await close();
    throw error;
  }
}
