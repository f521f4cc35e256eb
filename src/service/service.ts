import { hash } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../network/errors.js';
import { emptyNetwork } from '../proxy/intent/restore.js';

import type { ProxyAddress } from '../proxy/options.js';
import { parseLocation } from '../store/location.js';
import { openStore } from '../store/store.js';
import { StoreWriter } from '../store/writer.js';
import type { Core } from './core.js';
import { Predictions } from './jobs/predictions.js';
import { type Repositories, openRepositories, pruneRepositories } from './repositories.js';
import { EventStream } from './event-stream.js';
import { startHttp } from './http/server.js';
import { lockJournal } from './journal-lock.js';
import { Metrics } from './metrics.js';
import type { ServiceOptions, WatchOptions } from './options.js';
import { RemoteProxy } from './proxy-process/remote-proxy.js';
import { Records } from './records.js';
import { addSamples } from './samples.js';
import { removeStaleSocket } from './stale-socket.js';
import { Testbeds } from './testbeds.js';
import type { View } from './view.js';
import { Watch } from './watch.js';

interface Service extends AsyncDisposable {
  readonly http: ProxyAddress;
  readonly watch?: Watch;
  close(): Promise<void>;
}

/** Where the service's processes meet. */
interface SharedPlaces {
  readonly runDir: string;
  readonly storeUrl: string;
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
    const shared = options.watch && (await sharePlaces(options.db));
    stops.push(() => shared && rm(shared.runDir, { recursive: true, force: true }));
    const store = await openStore(shared?.storeUrl ?? options.db);
    stops.push(() => store.close());
    const dir =
      journalDir && join(journalDir, `records-${hash('sha256', network.name).slice(0, 16)}`);
    if (dir && options.watch) stops.push(lockJournal(dir));
    for (const address of [options.http, options.watch?.listen])
      if (address) await removeStaleSocket(address);
    // Waiting for SQLite would hold up the response.
    const writer = shared && new StoreWriter(shared.storeUrl);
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
    const watch =
      options.watch &&
      shared &&
      (await startWatch(options.watch, shared, core, repositories, stops));
    const predictions = new Predictions();
    stops.push(() => predictions.close());
    const testbeds = new Testbeds(options);
    stops.push(() => testbeds.close());

    const startedAt = new Date();
    const view: View = {
      ...core,
      ...repositories,
      watch,
      predictions,
      testbeds,
      declared: network,
      startedAt,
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

/** A database in memory could not be shared, so a file that goes with the service stands for it. */
async function sharePlaces(db = ':memory:'): Promise<SharedPlaces> {
  const location = parseLocation(db);
  const runDir = await mkdtemp(join(tmpdir(), 'wedgetail-run-'));
  const isInMemory = location.dialect === 'sqlite' && location.file === undefined;
  return { runDir, storeUrl: isInMemory ? join(runDir, 'memory.db') : db };
}

/** All that earlier runs left in force is so again before any switch can connect. */
async function startWatch(
  options: WatchOptions,
  shared: SharedPlaces,
  core: Core,
  repositories: Repositories,
  stops: (() => unknown)[],
): Promise<Watch> {
  const { network = emptyNetwork(), journalDir, retentionMs } = core.options;
  const { listen, controller, tls, pollMs, thresholds, addresses } = options;
  const proxy = new RemoteProxy(network, core.store, core.log);
  stops.push(() => proxy.close());
  const relaying = { listen, controller, tls, pollMs, thresholds, addresses };
  await proxy.open({ ...relaying, ...shared, journalDir, retentionMs });
  const watch = new Watch(proxy, options, core, repositories);
  stops.push(() => watch.close());
  await watch.settled();
  await proxy.listen();
  return watch;
}
