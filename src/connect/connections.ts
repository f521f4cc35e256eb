import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls, createSecureContext } from 'node:tls';
import type Docker from 'dockerode';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import { SwitchClient } from '../openflow/switch-client.js';
import { VERSIONS } from '../openflow/wire/numbers.js';
import {
  type Address,
  type HostAddress,
  type SocketAddress,
  formatAddress,
  hostName,
} from './address.js';
import { type Credentials, readCredential } from './credentials.js';
import { dockerHost } from './docker-host.js';
import { CONNECT_TIMEOUT_MS, type Host, localHost } from './host.js';
import { type Database, readDatabase } from './ovsdb.js';

interface ReachOptions extends Credentials {
  readonly findDocker: () => Promise<Docker>;
}

/** Well within the life of a temporary rule, so that a hung switch cannot stall a round past it. */
const SILENCE_MS = 20_000;

/** Reaches switches by their addresses, over one connection for each host. */
export class Connections {
  readonly #hosts = new Map<string, Promise<Host>>();
  readonly #databases = new Map<string, Promise<Database>>();
  readonly #streams: Duplex[] = [];

  constructor(private readonly options: ReachOptions) {}

  /** `name` is what errors call the switch. */
  async client(address: Address, name: string): Promise<SwitchClient> {
    try {
      const stream =
        'runDir' in address
          ? await (await this.host(address)).open(`${address.runDir}/${address.socket ?? ''}`)
          : await this.#dial(address);
      this.#streams.push(stream);
      return await SwitchClient.open(stream, { name, versions: VERSIONS, timeoutMs: SILENCE_MS });
    } catch (error) {
      throw unreachable(`${name} at ${formatAddress(address)}`, error);
    }
  }

  host(address: HostAddress): Promise<Host> {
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
        return await readDatabase(
          await (await this.host(address)).open(`${address.runDir}/db.sock`),
        );
      } catch (error) {
        throw unreachable(`the database of ${name}`, error);
      }
    });
  }

  async close(): Promise<void> {
    for (const stream of this.#streams) stream.destroy();
    for (const host of await Promise.allSettled(this.#hosts.values())) {
      if (host.status === 'fulfilled') host.value.close();
    }
  }

  async #dial({ kind, host, port }: SocketAddress): Promise<Duplex> {
    // Switches' certificates name no host, so the authority's signature is all there is to check.
    const socket =
      kind === 'tcp'
        ? connect({ host, port })
        : connectTls({
            host,
            port,
            secureContext: await this.#secureContext(),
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

  async #secureContext(): Promise<ReturnType<typeof createSecureContext>> {
    const { tlsKey, tlsCert, tlsCa } = this.options;
    if (tlsKey === undefined || tlsCert === undefined || tlsCa === undefined) {
      throw new InputError('an ssl: address needs --tls-key, --tls-cert and --tls-ca.');
    }
    const [key, cert, ca] = await Promise.all([tlsKey, tlsCert, tlsCa].map(readCredential));
    try {
      return createSecureContext({ key, cert, ca });
    } catch (error) {
      throw new InputError(`--tls-key and --tls-cert are no pair in PEM (${messageOf(error)}).`);
    }
  }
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
