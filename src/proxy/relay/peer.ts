import type { Socket } from 'node:net';
import { messageOf } from '../../network/errors.js';
import { Framer } from '../../openflow/framer.js';

/** Above this, whoever feeds the peer is paused. */
const HIGH_WATER_BYTES = 256 * 1024;
const STALL_MS = 60_000;
const LINGER_MS = 1000;

/** One end of a relayed connection: whole messages in, and one write a turn out. */
export class Peer {
  /** What it throws ends the connection. */
  onMessage: (bytes: Buffer) => void = () => undefined;
  /** Runs before anything is written: what must be on disk first goes here. */
  beforeWrite: () => void = () => undefined;
  /** The peer whose messages this one is sent. */
  source?: Peer;
  #queue: Buffer[] = [];
  #stall?: NodeJS.Timeout;
  #whenDrained: (() => void)[] = [];
  readonly #holds = new Set<string>();
  #closed = false;

  constructor(
    private readonly socket: Socket,
    who: string,
    private readonly onEnd: (reason: string, isFault: boolean) => void,
  ) {
    const framer = new Framer();
    socket.setNoDelay(true).setKeepAlive(true, STALL_MS);
    socket.on('data', (chunk: Buffer) => {
      try {
        framer.push(chunk, (bytes) => {
          if (!this.#closed) this.onMessage(bytes);
        });
      } catch (error) {
        onEnd(`${who} sent what cannot be relayed: ${messageOf(error)}`, true);
      }
    });
    socket.on('drain', () => this.#drained());
    socket.on('error', (error) =>
      onEnd(`the connection to ${who} failed: ${error.message}`, false),
    );
    for (const event of ['end', 'close']) socket.on(event, () => onEnd(`${who} hung up`, false));
  }

  send(bytes: Buffer): void {
    if (this.#queue.push(bytes) === 1) queueMicrotask(() => this.#write());
  }

  /** Calls back once what was sent so far is on its way, and there is room for more. */
  whenDrained(callback: () => void): void {
    queueMicrotask(() => {
      if (this.#stall) this.#whenDrained.push(callback);
      else callback();
    });
  }

  /** Stops reading while any reason holds. */
  hold(reason: 'backlog' | 'handshake' | 'unconfirmed', held: boolean): void {
    if (held === this.#holds.has(reason)) return;
    if (held) this.#holds.add(reason);
    else this.#holds.delete(reason);
    if (this.#holds.size > 0) this.socket.pause();
    else this.socket.resume();
  }

  /** Last words, such as a failed hello's error, are still delivered. */
  close(): void {
    this.#write();
    this.#closed = true;
    this.#drained();
    this.socket.resume().destroySoon();
    setTimeout(() => this.socket.destroy(), LINGER_MS).unref();
  }

  #write(): void {
    const queue = this.#queue;
    const [first] = queue;
    this.#queue = [];
    if (!first || this.#closed || !this.socket.writable) return;
    this.beforeWrite();
    this.socket.write(queue.length === 1 ? first : Buffer.concat(queue));
    if (this.socket.writableLength < HIGH_WATER_BYTES) return;
    this.source?.hold('backlog', true);
    this.#stall ??= setTimeout(() => this.onEnd('one side has stopped reading', true), STALL_MS);
  }

  #drained(): void {
    clearTimeout(this.#stall);
    this.#stall = undefined;
    this.source?.hold('backlog', false);
    for (const callback of this.#whenDrained.splice(0)) callback();
  }
}
