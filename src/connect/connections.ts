import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import type Docker from 'dockerode';
import { InputError, UnavailableError, messageOf, present } from '../network/errors.js';
import { SwitchClient } from '../openflow/switch-client.js';
import { VERSIONS } from '../openflow/wire/numbers.js';
import {
  type Address,
  type HostAddress,
  type ListenAddress,
  type SocketAddress,
  formatAddress,
  hostName,
  isListening,
} from './address.js';
import { type Credentials, readTlsCredentials } from './credentials.js';
import { type Caller, DialInListener } from './dial-in.js';
import { dockerHost } from './docker-host.js';
import { CONNECT_TIMEOUT_MS, type SwitchHost, localHost } from './host.js';
import { type Database, readDatabase } from './ovsdb.js';

export interface ConnectOptions extends Credentials {
  /** How long to wait for switches that dial in. */
  readonly waitMs?: number;
  /** How many will dial in. The wait ends once they have. */
  readonly expectedCallers?: number;
  readonly signal?: AbortSignal;
}

/** Open vSwitch tries its controllers every 8 s at the least. */
const DEFAULT_WAIT_MS = 10_000;
/** Well within the life of a temporary rule, so that a hung switch cannot stall a round past it. */
const SILENCE_MS = 20_000;

/** Reaches switches by their addresses, over one connection for each host. */
export class Connections {
  readonly #hosts = new Map<string, Promise<SwitchHost>>();
  readonly #databases = new Map<string, Promise<Database>>();
  readonly #listeners = new Map<string, Promise<DialInListener>>();
  readonly #callers = new Set<bigint>();
  readonly #waiting = new AbortController();
  readonly #streams: Duplex[] = [];

  constructor(
    private readonly options: ConnectOptions & { readonly findDocker: () => Promise<Docker> },
  ) {}

  /** `name` is what errors call the switch. Of those that dial in, `dpid` picks one. */
  async client(address: Address, name: string, dpid?: bigint): Promise<SwitchClient> {
    try {
      if (isListening(address)) {
        const { client } = await (await this.#listener(address)).one(present(dpid, 'a dpid'));
        client.channel.name = name;
        return client;
      }
      const stream =
        'runDir' in address
          ? await (await this.host(address)).open(`${address.runDir}/${address.socket ?? ''}`)
          : await this.#dial(address);
      this.#streams.push(stream);
      return await openClient(stream, name);
    } catch (error) {
      throw unreachable(`${name} at ${formatAddress(address)}`, error);
    }
  }

  /** Waits for all the switches that dial in at an address. */
  async callers(address: ListenAddress): Promise<Caller[]> {
    try {
      return await (await this.#listener(address)).all();
    } catch (error) {
      throw unreachable(`the switches at ${formatAddress(address)}`, error);
    }
  }

  /** After the wait: says so if fewer switches have dialled in than were expected. */
  missingCallers(): UnavailableError[] {
    const { expectedCallers = 0 } = this.options;
    const { size } = this.#callers;
    const remedy = 'Check the controllers of the others, or raise --wait.';
    return size < expectedCallers
      ? [new UnavailableError(`Only ${size} of ${expectedCallers} switches dialled in.`, remedy)]
      : [];
  }

  host(address: HostAddress): Promise<SwitchHost> {
    return remembered(this.#hosts, hostName(address), async () => {
      if (address.kind === 'unix') return localHost();
      if (address.kind === 'docker') {
        return dockerHost(await this.options.findDocker(), address.container);
      }
      const { sshHost } = await import('./ssh-host.js');
      return sshHost(address, this.options);
    });
  }

  /** The same object for every bridge of one Open vSwitch. */
  database(address: HostAddress): Promise<Database> {
    const name = formatAddress({ ...address, socket: undefined });
    return remembered(this.#databases, name, async () => {
      try {
        const host = await this.host(address);
        return await readDatabase((request) => host.open(`${address.runDir}/db.sock`, request));
      } catch (error) {
        throw unreachable(`the database of ${name}`, error);
      }
    });
  }

  async close(): Promise<void> {
    this.#waiting.abort();
    for (const stream of this.#streams) stream.destroy();
    const opened = [...this.#hosts.values(), ...this.#listeners.values()];
    for (const each of await Promise.allSettled(opened)) {
      if (each.status === 'fulfilled') each.value.close();
    }
  }

  #listener(address: ListenAddress): Promise<DialInListener> {
    const { signal = this.#waiting.signal, expectedCallers } = this.options;
    return remembered(this.#listeners, formatAddress(address), async () =>
      DialInListener.open(address, {
        tls: address.kind === 'pssl' ? await readTlsCredentials(this.options) : undefined,
        waitMs: this.options.waitMs ?? DEFAULT_WAIT_MS,
        signal: AbortSignal.any([signal, this.#waiting.signal]),
        onCaller: (dpid) => {
          if (this.#callers.add(dpid).size === expectedCallers) this.#waiting.abort();
        },
        openClient: (socket) =>
          openClient(socket, `the switch at ${socket.remoteAddress ?? 'an unknown address'}`),
      }),
    );
  }

  async #dial({ kind, host, port }: SocketAddress): Promise<Duplex> {
    // Switches' certificates name no host, so the authority's signature is all there is to check.
    const socket =
      kind === 'tcp'
        ? connect({ host, port })
        : connectTls({
            host,
            port,
            ...(await readTlsCredentials(this.options)),
            checkServerIdentity: () => undefined,
          });
    this.#streams.push(socket);
    const signal = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
    await once(socket, kind === 'tcp' ? 'connect' : 'secureConnect', { signal }).catch(
      (error: unknown) => {
        throw signal.aborted ? new Error(`no answer in ${CONNECT_TIMEOUT_MS / 1000} s`) : error;
      },
    );
    return socket.setNoDelay(true);
  }
}

function openClient(stream: Duplex, name: string): Promise<SwitchClient> {
  return SwitchClient.open(stream, { name, versions: VERSIONS, timeoutMs: SILENCE_MS });
}

function unreachable(what: string, error: unknown): Error {
  if (error instanceof InputError) return error;
  const { reason, remedy } =
    error instanceof UnavailableError
      ? error
      : {
          reason: `${messageOf(error).trim() || 'the connection failed'}.`,
          remedy: 'Check the address, and that Open vSwitch runs there and lets this user in.',
        };
  return new UnavailableError(`Cannot reach ${what}: ${reason}`, remedy);
}

function remembered<T>(known: Map<string, T>, key: string, make: () => T): T {
  const value = known.get(key) ?? make();
  known.set(key, value);
  return value;
}
