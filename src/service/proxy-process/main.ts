import { hash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { connectToParent } from '../../ipc/parent.js';
import { messageOf, present } from '../../network/errors.js';
import type { Link } from '../../network/network.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import type { ProxyEvents } from '../../proxy/events.js';
import type { ProxyAddress, Log, ProxyOptions } from '../../proxy/options.js';
import { type Proxy, openProxy } from '../../proxy/proxy.js';
import type { Block } from '../../proxy/relay/blocks.js';
import { type SideSocket, SideSockets } from '../../proxy/side-sockets.js';
import type { ProxyStatus } from '../../proxy/status.js';
import { openStore } from '../../store/store.js';
import { lockJournal } from '../journal-lock.js';
import { type PackedNetwork, unpackNetwork } from '../packed-network.js';

// The process that relays. It does nothing else that takes long, and ends with the service.

export interface ProxyProcessOptions extends Omit<ProxyOptions, 'store' | 'log' | 'network'> {
  readonly network: PackedNetwork;
  /** The service's private folder. It is removed when this process ends. */
  readonly runDir: string;
}

export interface ServiceMethods {
  event(event: keyof ProxyEvents, value: unknown): void;
  log(level: keyof Log, message: string): void;
}

export type ProxyMethods = ProxyHost;

const EVENTS = [
  ...['changes', 'finding', 'agreement'],
  ...['connect', 'disconnect', 'portStatus', 'ownRulesLost'],
] as readonly (keyof ProxyEvents)[];

class ProxyHost {
  #opened?: { proxy: Proxy; sockets: SideSockets; unlock?: () => void };
  #portsDown = new Map<string, PortRef>();
  #unblock: (() => void)[] = [];

  get #proxy(): Proxy {
    return present(this.#opened).proxy;
  }

  /** Sends the intent as its first changes, and returns its id in the database. */
  async open({ runDir, ...options }: ProxyProcessOptions): Promise<number> {
    process.on('exit', () => rmSync(runDir, { recursive: true, force: true }));
    const network = unpackNetwork(options.network);
    // The last service's relay may outlive that service's own lock by a moment.
    const lockName = `relay-${hash('sha256', network.name).slice(0, 16)}`;
    const unlock = options.journalDir ? lockJournal(join(options.journalDir, lockName)) : undefined;
    const store = await openStore(options.storeUrl);
    const proxy = await openProxy({ ...options, network, store, log });
    this.#opened = { proxy, sockets: new SideSockets(proxy, runDir), unlock };
    service.notify('event', 'changes', proxy.asChanges());
    for (const event of EVENTS) proxy.on(event, (value) => service.notify('event', event, value));
    return proxy.networkId;
  }

  async listen(): Promise<ProxyAddress> {
    await this.#proxy.listen();
    return this.#proxy.address;
  }

  async status(): Promise<ProxyStatus> {
    await eventsSent();
    return this.#proxy.status();
  }

  async verify(name: string): Promise<number> {
    const { length } = await this.#proxy.verify(name);
    await eventsSent();
    return length;
  }

  adopt(name: string): Promise<void> {
    return this.#proxy.adopt(name);
  }

  async learnLinks(links: readonly Link[]): Promise<void> {
    this.#proxy.learnLinks(links);
    await eventsSent();
  }

  restrict(portsDown: readonly PortRef[], blocks: readonly Block[]): void {
    const down = new Map(portsDown.map((port) => [portAddress(port), port]));
    for (const [address, port] of [...this.#portsDown, ...down])
      this.#proxy.showPortDown(port, down.has(address));
    this.#portsDown = down;
    for (const unblock of this.#unblock) unblock();
    this.#unblock = blocks.map((block) => this.#proxy.block(block));
  }

  offerSideChannel(name: string, use: 'rules' | 'probes'): Promise<SideSocket> {
    return present(this.#opened).sockets.offer(name, use);
  }

  paths(): (readonly string[])[] {
    return this.#proxy.paths();
  }

  flush(): Promise<void> {
    return this.#proxy.flush();
  }

  async close(): Promise<void> {
    await this.#opened?.proxy.close();
    this.#opened?.unlock?.();
  }
}

const service = connectToParent<ServiceMethods>(new ProxyHost());
const at = (level: keyof Log) => (message: string) => service.notify('log', level, message);
const log: Log = { info: at('info'), warn: at('warn'), error: at('error') };

// A supervisor may signal every process at once. The service closes this one when its turn comes.
process.on('SIGTERM', () => undefined);
process.on('unhandledRejection', (error) => log.error(`Internal error: ${messageOf(error)}`));

/** Changes are committed in a microtask, and announced in the turn after that. */
async function eventsSent(): Promise<void> {
  await nextTurn();
  await nextTurn();
}
