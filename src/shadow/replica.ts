import { setImmediate as nextTurn } from 'node:timers/promises';
import { UnavailableError, messageOf } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { freshSeed } from '../network/random.js';
import type { Change } from '../store/change.js';
import { type Shadow, type ShadowOptions, startShadow } from './shadow.js';
import { type TableChange, entryOf, isTableChange } from './table-changes.js';

interface ReplicaOptions extends Pick<ShadowOptions, 'runtime' | 'image'> {
  /** The tables that the switches should hold now. It may be ahead of the changes given so far. */
  readonly network: () => Network;
  /** How long the oldest of some changes took to reach the shadow. */
  readonly onLag?: (lagMs: number) => void;
  readonly warn: (message: string) => void;
}

interface ReplicaStatus {
  readonly state: 'waiting' | 'building' | 'following' | 'failed';
  readonly backlog: number;
  /** Entries that the shadow would not take, since it was built. */
  readonly refusals: number;
  readonly error?: string;
}

/** Switches, ports and links come in bursts, which share one rebuilding. */
const REBUILD_AFTER_MS = 1000;
const RETRY_MS = { first: 2000, most: 600_000 };

/** A shadow that is kept in step with a network, change by change. */
export class Replica {
  #shadow?: Shadow;
  #state: ReplicaStatus['state'] = 'waiting';
  #error?: string;
  #refusals = 0;
  /** By switch and entry. Only an entry's last change is kept, which bounds the backlog. */
  #pending = new Map<string, Map<string, TableChange>>();
  #turn: Promise<unknown> = Promise.resolve();
  #isCatchUpDue = false;
  #rebuilding?: NodeJS.Timeout;
  #retryMs = RETRY_MS.first;
  readonly #stop = new AbortController();

  constructor(private readonly options: ReplicaOptions) {
    this.#rebuildIn(0);
  }

  get status(): ReplicaStatus {
    const backlog = [...this.#pending.values()].reduce((sum, { size }) => sum + size, 0);
    const isStale = this.#state === 'following' && this.#rebuilding !== undefined;
    const state = isStale ? 'building' : this.#state;
    return { state, backlog, refusals: this.#refusals, error: this.#error };
  }

  follow(changes: readonly Change[]): void {
    for (const change of changes) {
      if (!isTableChange(change)) this.#rebuildIn(REBUILD_AFTER_MS);
      // A build begins with all that came before it.
      if (this.#rebuilding || !isTableChange(change)) continue;
      if (change.type === 'put-rule' && change.refused) continue;
      const entries = this.#pending.get(change.switch) ?? new Map<string, TableChange>();
      this.#pending.set(change.switch, entries.set(entryOf(change), change));
    }
    if (this.#isCatchUpDue) return;
    this.#isCatchUpDue = true;
    void this.#inTurn(() => this.#catchUp());
  }

  /** Lends the shadow, up to date. Later changes wait until the work is done. */
  use<T>(work: (shadow: Shadow) => Promise<T>): Promise<T> {
    return this.#inTurn(async () => {
      await nextTurn();
      await this.#catchUp();
      const { state, error = 'Try again shortly.' } = this.status;
      if (this.#shadow && state === 'following') return work(this.#shadow);
      throw new UnavailableError(`The replica is not ready (${state}).`, error);
    });
  }

  async stop(): Promise<void> {
    this.#stop.abort();
    clearTimeout(this.#rebuilding);
    await this.#inTurn(() => this.#discard());
  }

  #rebuildIn(delayMs: number): void {
    if (this.#stop.signal.aborted) return;
    this.#rebuilding ??= setTimeout(() => void this.#inTurn(() => this.#rebuild()), delayMs);
  }

  async #rebuild(): Promise<void> {
    const { runtime, image } = this.options;
    try {
      await this.#discard();
      const network = this.options.network();
      this.#pending.clear();
      this.#rebuilding = undefined;
      this.#state = network.switches.size === 0 ? 'waiting' : 'building';
      if (network.switches.size === 0) return;
      const { signal } = this.#stop;
      this.#shadow = await startShadow(network, { runtime, image, signal, seed: freshSeed() });
      this.#refusals = 0;
      this.#noteRefusals(this.#shadow.refusals.map(({ reason }) => reason));
      [this.#state, this.#error, this.#retryMs] = ['following', undefined, RETRY_MS.first];
    } catch (error) {
      this.#fail(error);
    }
  }

  async #catchUp(): Promise<void> {
    const [shadow, pending] = [this.#shadow, this.#pending];
    this.#isCatchUpDue = false;
    this.#pending = new Map();
    if (!shadow || this.#state !== 'following') return;
    const applying = Array.from(pending, async ([name, entries]) => {
      const changes = [...entries.values()];
      this.#noteRefusals(await shadow.changeTables(name, changes));
      const oldestMs = changes.reduce((least, { at }) => Math.min(least, at.getTime()), Infinity);
      this.options.onLag?.(Date.now() - oldestMs);
    });
    await Promise.all(applying).catch((error: unknown) => this.#fail(error));
  }

  #noteRefusals(reasons: readonly string[]): void {
    if (reasons[0] !== undefined && this.#refusals === 0)
      this.options.warn(`The replica lacks an entry that its switch refused: ${reasons[0]}.`);
    this.#refusals += reasons.length;
  }

  #fail(error: unknown): void {
    if (this.#stop.signal.aborted) return;
    if (this.#state !== 'failed' && this.#error !== messageOf(error))
      this.options.warn(`The replica failed, and will be built again: ${messageOf(error)}`);
    [this.#state, this.#error] = ['failed', messageOf(error)];
    this.#rebuildIn(this.#retryMs);
    this.#retryMs = Math.min(2 * this.#retryMs, RETRY_MS.most);
  }

  async #discard(): Promise<void> {
    const shadow = this.#shadow;
    this.#shadow = undefined;
    await shadow?.stop();
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = this.#turn.then(work);
    this.#turn = turn.catch(() => undefined);
    return turn;
  }
}
