import { type Child, startChild } from '../../ipc/child.js';
import { present } from '../../network/errors.js';
import type { Link, Network } from '../../network/network.js';
import type { PortRef } from '../../network/ports.js';
import { Events, type ProxyEvents } from '../../proxy/events.js';
import { Intent } from '../../proxy/intent/intent.js';
import { type RuleSelection, Snapshots } from '../../proxy/intent/snapshots.js';
import type { ProxyAddress, Log } from '../../proxy/options.js';
import type { Block } from '../../proxy/relay/blocks.js';
import type { SwitchClient } from '../../openflow/switch-client.js';
import { type SideSocket, connectSideSocket } from '../../proxy/side-sockets.js';
import type { ProxyStatus } from '../../proxy/status.js';
import type { Store } from '../../store/store.js';
import { packNetwork } from '../packed-network.js';
import type { ProxyMethods, ProxyProcessOptions, ServiceMethods } from './main.js';

const STATUS_EVERY_MS = 1000;

/**
 * The proxy, in a process of its own, so that no work of the service's holds up the relaying. This
 * process keeps a copy of the intent, from which every request and scan is answered.
 */
export class RemoteProxy {
  readonly #child: Child<ProxyMethods>;
  readonly #intent = new Intent();
  readonly #snapshots: Snapshots;
  readonly #listeners = new Map<keyof ProxyEvents, ((value: never) => unknown)[]>();
  readonly #clients = new Map<string, Promise<SwitchClient>>();
  #networkId = 0;
  #address?: ProxyAddress;
  #status?: ProxyStatus;
  #lastRefresh: Promise<void> = Promise.resolve();
  #nextRefresh?: Promise<void>;
  #timer?: NodeJS.Timeout;

  constructor(
    private readonly declared: Network,
    private readonly store: Store,
    log: Log,
  ) {
    const events = new Events(log);
    const methods: ServiceMethods = {
      log: (level, message) => log[level](message),
      event: (event, value) => {
        if (event === 'changes')
          for (const change of value as ProxyEvents['changes']) this.#intent.replay(change);
        for (const listener of this.#listeners.get(event) ?? [])
          events.guard(`A listener for ${event}`, () => listener(value as never));
      },
    };
    this.#snapshots = new Snapshots(this.#intent, declared);
    this.#child = startChild(new URL('main', import.meta.url), { purpose: 'relays', methods });
  }

  /** Restores the intent. No switch can connect before `listen`. */
  async open(options: Omit<ProxyProcessOptions, 'network'>): Promise<void> {
    const network = packNetwork(this.declared);
    this.#networkId = await this.#child.call('open', { ...options, network });
    await this.refresh();
    this.#timer = setInterval(() => void this.refresh().catch(() => undefined), STATUS_EVERY_MS);
  }

  async listen(): Promise<void> {
    this.#address = await this.#child.call('listen');
  }

  /** Where switches connect. */
  get address(): ProxyAddress {
    return present(this.#address, "the proxy's address");
  }

  /** Resolves, with the reason, when its process has ended. */
  get ended(): Promise<Error> {
    return this.#child.ended;
  }

  on<T extends keyof ProxyEvents>(event: T, listener: (value: ProxyEvents[T]) => unknown): void {
    this.#listeners.set(event, [...(this.#listeners.get(event) ?? []), listener]);
  }

  /** Brings the copy of the intent and the status up to now. Callers share a round trip. */
  refresh(): Promise<void> {
    const ask = async (): Promise<void> => {
      this.#nextRefresh = undefined;
      this.#status = await this.#child.call('status');
    };
    return (this.#nextRefresh ??= this.#lastRefresh = this.#lastRefresh.then(ask, ask));
  }

  /** At most a second old. */
  status(): ProxyStatus {
    return present(this.#status, "the proxy's status");
  }

  snapshot(rules: RuleSelection): Network {
    return this.#snapshots.take(rules);
  }

  /** The intent at a past moment, from the database. */
  async intentAt(at: Date, rules: RuleSelection): Promise<Network> {
    const { switches, links, pool } = await this.store.loadNetwork(this.#networkId, { at, rules });
    return { ...this.declared, switches, links, pool };
  }

  /** Resolves when the database has every change so far. It waits out an outage. */
  flush(): Promise<void> {
    return this.#child.call('flush');
  }

  /** Has the switch's tables read anew, and returns how many entries differ from the intent. */
  verify(name: string): Promise<number> {
    return this.#child.call('verify', name);
  }

  async adopt(name: string): Promise<void> {
    await this.#child.call('adopt', name);
    await this.refresh();
  }

  learnLinks(links: readonly Link[]): Promise<void> {
    return this.#child.call('learnLinks', links);
  }

  restrict(portsDown: readonly PortRef[], blocks: readonly Block[]): Promise<void> {
    return this.#child.call('restrict', portsDown, blocks);
  }

  paths(): Promise<(readonly string[])[]> {
    return this.#child.call('paths');
  }

  /** This process's side channel to a switch. It is opened again after a reconnection. */
  client(name: string): Promise<SwitchClient> {
    let client = this.#clients.get(name);
    if (!client) {
      client = this.#child.call('offerSideChannel', name, 'rules').then(connectSideSocket);
      const forget = (): unknown => this.#clients.delete(name);
      client.then(({ channel }) => channel.closed).then(forget, forget);
      this.#clients.set(name, client);
    }
    return client;
  }

  /** A side channel that a scan's process can connect to. */
  probeChannel(name: string): Promise<SideSocket> {
    return this.#child.call('offerSideChannel', name, 'probes');
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#child.call('close').catch(() => undefined);
    await this.#child.kill();
  }
}
