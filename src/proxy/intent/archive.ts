import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../network/errors.js';
import type { Change } from '../../store/change.js';
import type { Counters } from '../counters.js';
import type { Events } from '../events.js';
import type { ProxyOptions } from '../options.js';
import type { Mod } from './command.js';
import { InFlight } from './in-flight.js';
import { Journal } from './journal.js';
import { StoreWriter } from '../../store/writer.js';

/** Changes this close together share a transaction. */
const BATCH_MS = 20;
const RETRY_MS = { first: 100, most: 2000 };
const PRUNE_EVERY_MS = 600_000;
const WARN_EVERY_MS = 60_000;
const CLOSE_WAIT_MS = 5000;

/** Takes each change to the journal at once, and from there to the database as soon as it can. */
export class Archive {
  readonly journal: Journal;
  /** Why the last write to the database failed, until one succeeds. */
  databaseError?: string;
  readonly #writer?: StoreWriter;
  #inFlight?: InFlight;
  #changes: Change[] = [];
  #storing?: Promise<void>;
  #prunedMs = 0;
  #warnedMs = 0;
  #isStarted = false;
  readonly #stop = new AbortController();

  constructor(
    private readonly options: ProxyOptions,
    readonly networkId: number,
    private readonly counters: Counters,
    private readonly events: Events,
  ) {
    if (options.storeUrl !== undefined) this.#writer = new StoreWriter(options.storeUrl);
    this.journal = new Journal(options.journalDir, (error) => this.#journalFailed(error));
  }

  /** Call it once what an earlier run left has been recovered. */
  start(): void {
    this.commit();
    const { journalDir } = this.options;
    if (journalDir !== undefined) this.#inFlight = new InFlight(journalDir);
    this.#isStarted = true;
    this.#store();
  }

  record(change: Change): void {
    if (this.#changes.push(change) === 1) queueMicrotask(() => this.commit());
  }

  sending(name: string, mod: Mod): void {
    this.#inFlight?.sending(name, mod);
  }

  settled(mod: Mod): void {
    this.#inFlight?.settled(mod);
  }

  /** When it returns, all so far would survive the death of this process. */
  commit(): void {
    const changes = this.#changes;
    if (changes.length > 0) {
      this.#changes = [];
      this.journal.append(changes);
      this.events.emit('changes', changes);
      this.#store();
    }
    try {
      this.#inFlight?.write();
    } catch (error) {
      this.#journalFailed(error);
    }
  }

  /** Resolves when the database has every change so far, which during an outage takes as long. */
  async flush(): Promise<void> {
    this.commit();
    await this.#storing;
  }

  async prune(nowMs: number): Promise<void> {
    const { retentionMs, store } = this.options;
    if (retentionMs === undefined || nowMs - this.#prunedMs < Math.min(retentionMs, PRUNE_EVERY_MS))
      return;
    this.#prunedMs = nowMs;
    await (this.#writer ?? store).prune(new Date(nowMs - retentionMs));
  }

  async close(): Promise<void> {
    const { signal } = this.#stop;
    const timeout = sleep(this.databaseError === undefined ? CLOSE_WAIT_MS : 0, undefined, {
      signal,
    });
    await Promise.race([this.flush(), timeout.catch(() => undefined)]);
    this.#stop.abort();
    this.#writer?.close();
    this.journal.seal();
    await this.journal.sync();
    this.#inFlight?.close();
    this.#inFlight = undefined;
    const { backlog } = this.journal;
    if (backlog === 0) return;
    const fate =
      this.options.journalDir === undefined ? 'are lost' : 'wait in the journal for the next start';
    this.options.log.warn(`${backlog} changes are not in the database, and ${fate}.`);
  }

  #store(): void {
    if (this.#isStarted) this.#storing ??= this.#storeAll();
  }

  async #storeAll(): Promise<void> {
    const { store, log } = this.options;
    const { signal } = this.#stop;
    const isStopped = (): boolean => signal.aborted;
    await sleep(BATCH_MS);
    for (let retryMs = RETRY_MS.first; !isStopped();) {
      await nextTurn();
      if (isStopped()) break;
      try {
        const changes = this.journal.peek();
        if (!changes) break;
        if (changes.length > 0) await (this.#writer ?? store).applyChanges(this.networkId, changes);
        // The journal may by now be another run's.
        if (isStopped()) break;
        this.journal.shift();
        if (this.databaseError !== undefined) log.info('The database takes changes again.');
        this.databaseError = undefined;
        retryMs = RETRY_MS.first;
        if (this.journal.backlog > 0 && changes.length < 1000) await sleep(BATCH_MS);
      } catch (error) {
        if (isStopped()) break;
        this.counters.databaseFailures++;
        if (this.databaseError === undefined)
          log.error(`Changes are kept back until the database takes them: ${messageOf(error)}`);
        this.databaseError = messageOf(error);
        await sleep(retryMs, undefined, { signal }).catch(() => undefined);
        retryMs = Math.min(2 * retryMs, RETRY_MS.most);
      }
    }
    this.#storing = undefined;
  }

  #journalFailed(error: unknown): void {
    this.counters.journalFailures++;
    if (Date.now() - this.#warnedMs < WARN_EVERY_MS) return;
    this.#warnedMs = Date.now();
    this.options.log.error(`The journal failed, so a crash may lose changes: ${messageOf(error)}`);
  }
}
