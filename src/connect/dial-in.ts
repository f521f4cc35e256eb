import { EventEmitter, once } from 'node:events';
import { type Server, type Socket, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type SecureContextOptions, createServer as createTlsServer } from 'node:tls';
import { UnavailableError, messageOf } from '../network/errors.js';
import { formatDpid } from '../network/network.js';
import type { SwitchClient } from '../openflow/switch-client.js';
import type { ListenAddress } from './address.js';
import { CONNECT_TIMEOUT_MS } from './host.js';

/** A switch that has dialled in. */
export interface Caller {
  readonly client: SwitchClient;
  readonly dpid: bigint;
}

interface ListenerOptions {
  /** For `pssl:`. A switch must show a certificate that the authority signed. */
  readonly tls?: SecureContextOptions;
  readonly waitMs: number;
  /** Ends the wait early. */
  readonly signal: AbortSignal;
  readonly onCaller: (dpid: bigint) => void;
  readonly openClient: (socket: Socket) => Promise<SwitchClient>;
}

const MAX_CONNECTIONS = 4096;

/** Takes the calls of switches that have this address among their controllers. */
export class DialInListener {
  readonly #callers = new Map<bigint, Caller>();
  readonly #sockets = new Set<Socket>();
  readonly #events = new EventEmitter().setMaxListeners(0);
  readonly #server: Server;
  readonly #waited: Promise<void>;
  /** Those that two switches have claimed at once. Neither can be told to be the true one. */
  readonly #disputed = new Set<bigint>();
  #lastFailure?: string;

  private constructor(private readonly options: ListenerOptions) {
    const { tls, waitMs, signal } = options;
    const onCall = (socket: Socket): void => {
      this.#greet(socket).catch((error: unknown) => this.#turnAway(socket, error));
    };
    this.#server = tls
      ? createTlsServer(
          { ...tls, requestCert: true, handshakeTimeout: CONNECT_TIMEOUT_MS },
          onCall,
        ).on('tlsClientError', (error, socket) => this.#turnAway(socket, error))
      : createServer(onCall);
    this.#server.maxConnections = MAX_CONNECTIONS;
    this.#server.on('connection', (socket: Socket) => {
      this.#sockets.add(socket.on('close', () => this.#sockets.delete(socket)));
    });
    this.#waited = sleep(waitMs, undefined, { signal }).catch(() => undefined);
  }

  static async open(
    { host, port }: ListenAddress,
    options: ListenerOptions,
  ): Promise<DialInListener> {
    const listener = new DialInListener(options);
    try {
      await once(listener.#server.listen({ host, port }), 'listening');
    } catch (error) {
      const remedy = 'Choose another address, or stop what holds this one.';
      throw new UnavailableError(`cannot listen there (${messageOf(error)}).`, remedy);
    }
    listener.#server.on('error', (error) => (listener.#lastFailure = error.message));
    return listener;
  }

  /** Every switch that calls before the time is up. */
  async all(): Promise<Caller[]> {
    await this.#waited;
    if (this.#callers.size === 0) throw this.#absence('no switch');
    return [...this.#callers.keys()].sort((a, b) => Number(a - b)).map((dpid) => this.#take(dpid));
  }

  /** The switch with that dpid, as soon as it calls. */
  async one(dpid: bigint): Promise<Caller> {
    if (!this.#callers.has(dpid))
      await Promise.race([once(this.#events, String(dpid)), this.#waited]);
    return this.#take(dpid);
  }

  close(): void {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #take(dpid: bigint): Caller {
    const caller = this.#callers.get(dpid);
    if (!caller) throw this.#absence(`no switch with dpid ${formatDpid(dpid)}`);
    if (!this.#disputed.has(dpid)) return caller;
    throw new UnavailableError(
      `two switches that dialled in have the dpid ${formatDpid(dpid)}.`,
      'Give each its own, or let in only known switches with pssl:.',
    );
  }

  async #greet(socket: Socket): Promise<void> {
    const client = await this.options.openClient(socket.setNoDelay(true));
    const [features] = await client.channel.request({ type: 'features_request' }, 'features_reply');
    // An auxiliary connection has the dpid of the main one, and carries only packets.
    if (!features || ('auxiliaryId' in features && features.auxiliaryId !== 0)) return;
    const { dpid } = features;
    if (this.#callers.has(dpid)) {
      this.#disputed.add(dpid);
      return;
    }
    this.#callers.set(dpid, { client, dpid });
    void client.channel.closed.then(() => this.#callers.delete(dpid));
    this.#events.emit(String(dpid));
    this.options.onCaller(dpid);
  }

  #turnAway(socket: Socket, error: unknown): void {
    this.#lastFailure = error instanceof UnavailableError ? error.reason : messageOf(error);
    socket.destroy();
  }

  #absence(who: string): UnavailableError {
    const failure = this.#lastFailure?.trim().replace(/\.$/, '');
    const cause = failure === undefined ? '' : ` A call failed: ${failure}.`;
    return new UnavailableError(
      `${who} dialled in within ${this.options.waitMs / 1000} s.${cause}`,
      "Add this address to the switch's controllers, or raise --wait.",
    );
  }
}
