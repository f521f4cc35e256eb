import { encodeMessage } from '../../openflow/codec.js';
import type { Mod } from '../intent/command.js';
import type { GreetedConnection } from './handshake.js';
import { MODS_CHANNEL, countOf, proxyXid, renumber } from './xids.js';

/** A message that went to the switch under an id of the proxy's. */
export interface SentMessage {
  /** The mods that take effect with it, unless it is refused. */
  readonly mods?: readonly Mod[];
  /** A mod that it only puts into a bundle. */
  readonly staged?: Mod;
  readonly isBarrier?: boolean;
}

/** Mods this close together share a barrier. */
const BARRIER_DELAY_MS = 5;
const BARRIER_TIMEOUT_MS = 30_000;
/** The controller is paused above this. One read can add 8,192 more. */
const MAX_OPEN = 16_384;
const REMEMBERED = 65_536;

/**
 * Learns the fate of the controller's mods. Each gets an id of its own, since controllers may
 * use one id for all, and an error would then fit any. A barrier follows, if need be the proxy's:
 * a mod that no error has named by its reply was accepted.
 */
export class PendingMods {
  #open: SentMessage[] = [];
  /** The count of `#open[0]`. The handshake used 0. */
  #first = 1;
  /** The controller's ids, by count. They outlast the messages, for replies that come late. */
  readonly #originals = new Map<number, number>();
  #timer?: NodeJS.Timeout;
  #awaited?: number;
  readonly #waiting = new WeakMap<SentMessage, { promise: Promise<void>; resolve: () => void }>();

  constructor(
    private readonly connection: GreetedConnection,
    private readonly onSettled: (mods: readonly Mod[], confirmed: boolean) => void,
  ) {}

  /** Returns the id to send the message under. */
  post(sent: SentMessage, originalXid?: number): number {
    const count = this.#first + this.#open.push(sent) - 1;
    if (originalXid !== undefined) this.#originals.set(count % REMEMBERED, originalXid);
    else this.#originals.delete(count % REMEMBERED);
    this.#timer ??= setTimeout(() => this.#sendBarrier(), BARRIER_DELAY_MS);
    if (this.#open.length > MAX_OPEN) this.connection.controllerPeer.hold('unconfirmed', true);
    return proxyXid(MODS_CHANNEL, count);
  }

  /** Resolves when every mod so far is in the intent, confirmed or not. */
  settled(): Promise<void> {
    const last = this.#open.at(-1);
    if (!last) return Promise.resolve();
    let waiting = this.#waiting.get(last);
    if (!waiting) {
      let resolve = (): void => undefined;
      const promise = new Promise<void>((done) => (resolve = done));
      this.#waiting.set(last, (waiting = { promise, resolve }));
    }
    return waiting.promise;
  }

  /** Whether the proxy sent the message with this id on its own account. */
  isOwn(xid: number): boolean {
    return !this.#originals.has(countOf(xid, this.#latest) % REMEMBERED);
  }

  /** Takes a reply under one of these ids, and returns it as the controller is to see it, if at all. */
  answer(bytes: Buffer, xid: number, refusal?: string): Buffer | undefined {
    const count = countOf(xid, this.#latest);
    const sent = this.#open[count - this.#first];
    // A switch that refuses barriers has still dealt with what came before.
    if (sent?.isBarrier) this.#settle(count, true);
    else if (sent && refusal !== undefined) {
      for (const mod of sent.staged ? [sent.staged] : (sent.mods ?? [])) {
        mod.refusal ??= refusal;
      }
    }
    const original = this.#originals.get(count % REMEMBERED);
    return original === undefined ? undefined : renumber(bytes, original);
  }

  /** Settles all that is open as unconfirmed. */
  giveUp(): void {
    this.#settle(this.#latest, false);
  }

  get #latest(): number {
    return this.#first + this.#open.length - 1;
  }

  #sendBarrier(): void {
    const { version, switchPeer } = this.connection;
    const xid = this.post({ isBarrier: true });
    switchPeer.send(encodeMessage({ type: 'barrier_request', version, xid }));
    const count = (this.#awaited = this.#latest);
    this.#timer = setTimeout(() => this.#settle(count, false), BARRIER_TIMEOUT_MS);
  }

  #settle(upTo: number, confirmed: boolean): void {
    const settled = this.#open.splice(0, upTo - this.#first + 1);
    this.#first = upTo + 1;
    if (this.#awaited === undefined ? this.#open.length === 0 : this.#awaited <= upTo) {
      clearTimeout(this.#timer);
      this.#awaited = undefined;
      this.#timer =
        this.#open.length === 0
          ? undefined
          : setTimeout(() => this.#sendBarrier(), BARRIER_DELAY_MS);
    }
    const mods = settled.flatMap((sent) => sent.mods ?? []);
    if (mods.length > 0) this.onSettled(mods, confirmed);
    for (const sent of settled) this.#waiting.get(sent)?.resolve();
    this.connection.controllerPeer.hold('unconfirmed', this.#open.length > MAX_OPEN);
  }
}
