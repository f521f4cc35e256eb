import { once } from 'node:events';
import { type Socket, connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { listed } from '../formats/suggestion.js';
import { UnavailableError, messageOf } from '../network/errors.js';
import { peekType } from '../openflow/codec.js';
import { Framer, peekHeader } from '../openflow/framer.js';
import type { ControlChannels } from '../shadow/control-channels.js';
import type { ControllerOptions } from './mininet-container.js';

const REDIAL_MS = 250;
const POLL_MS = 20;
/** A controller that never stops changing tables is waited for this many quiet times. */
const MAX_QUIET_TIMES = 20;
/** These have one number in every version, even in those that the codec does not read. */
const FEATURES_REQUEST = 5;
const FLOW_MOD = 14;

/** Dials the controller for each switch, as the switch would, and again whenever it is lost. */
export class ControllerRelay {
  readonly quietMs: number;
  readonly #host: string;
  readonly #ungreeted: Set<string>;
  readonly #stopping = new AbortController();
  readonly #relaying: Promise<unknown>;
  #busyAt = -Infinity;
  #problem = 'it asked for no features';

  constructor(
    private readonly channels: ControlChannels,
    names: readonly string[],
    private readonly options: ControllerOptions,
  ) {
    this.#host = options.host ?? '127.0.0.1';
    this.quietMs = options.quietMs ?? 500;
    this.#ungreeted = new Set(names);
    this.#relaying = Promise.all(names.map((name) => this.#keepConnected(name)));
  }

  /** Resolves when every switch has a controller, and that has done what it does at first. */
  async ready(signal?: AbortSignal): Promise<void> {
    const { port, timeoutMs = 30_000 } = this.options;
    const deadline = performance.now() + timeoutMs;
    while (this.#ungreeted.size > 0) {
      signal?.throwIfAborted();
      this.#stopping.signal.throwIfAborted();
      if (performance.now() > deadline) {
        throw new UnavailableError(
          `The controller at ${this.#host}:${port} did not take ${listed(this.#ungreeted)} within ${timeoutMs} ms: ${this.#problem}.`,
          'Start it first, and let it listen for OpenFlow there.',
        );
      }
      await sleep(POLL_MS);
    }
    const since = performance.now();
    while (this.isBusy(since, -Infinity)) await sleep(POLL_MS);
  }

  /** Whether it may still be at work on something that began at `since`, and last showed at `seenAt`. */
  isBusy(since: number, seenAt: number): boolean {
    const now = performance.now();
    const isQuiet = now - Math.max(seenAt, this.#busyAt) >= this.quietMs;
    return !isQuiet && now - since < MAX_QUIET_TIMES * this.quietMs;
  }

  async stop(): Promise<void> {
    this.#stopping.abort(new UnavailableError('The testbed was stopped.', 'Start another.'));
    await this.#relaying;
  }

  async #keepConnected(name: string): Promise<void> {
    const { signal } = this.#stopping;
    while (!signal.aborted) {
      // A signal for each connection, so that listeners do not gather on the one.
      const own = AbortSignal.any([signal]);
      let socket: Socket | undefined;
      try {
        socket = connect({ host: this.#host, port: this.options.port, noDelay: true, signal: own });
        await this.#relay(name, socket);
      } catch (error) {
        this.#problem = messageOf(error);
      }
      socket?.destroy();
      this.#ungreeted.add(name);
      await sleep(REDIAL_MS, undefined, { signal: own }).catch(() => undefined);
    }
  }

  async #relay(name: string, socket: Socket): Promise<void> {
    const closed = new Promise((resolve) => socket.once('close', resolve));
    socket.on('error', (error) => (this.#problem = messageOf(error)));
    await once(socket, 'connect');
    const { stream, hangUp } = await this.channels.open(name);
    const framer = new Framer();
    socket.on('data', (chunk: Buffer) => {
      try {
        framer.push(chunk, (message) => {
          this.#note(name, message);
          stream.write(message);
        });
      } catch (error) {
        socket.destroy(new Error(`it does not speak OpenFlow (${messageOf(error)})`));
      }
    });
    stream.on('close', () => socket.destroy()).pipe(socket);
    await closed;
    await hangUp();
  }

  #note(name: string, message: Buffer): void {
    const { code } = peekHeader(message);
    if (code === FEATURES_REQUEST) this.#ungreeted.delete(name);
    const isWork =
      code === FEATURES_REQUEST || code === FLOW_MOD || /_mod$/.test(peekType(message));
    if (isWork) this.#busyAt = performance.now();
  }
}
