import type { Socket } from 'node:net';
import { messageOf } from '../network/errors.js';
import type { Link, Network } from '../network/network.js';
import type { PortRef } from '../network/ports.js';
import type { Change } from '../store/change.js';
import { ArpProber } from './attacks/arp-prober.js';
import { ArpDetector, parsePinned } from './attacks/arp.js';
import { FloodDetector } from './attacks/floods.js';
import { type Counters, zeroCounters } from './counters.js';
import { Discovery } from './discovery.js';
import { Events, type ProxyEvents, unfailing } from './events.js';
import type { IntentDifference } from './intent/compare.js';
import { emptyNetwork, restoreIntent } from './intent/restore.js';
import { type RuleSelection, Snapshots } from './intent/snapshots.js';
import type { ProxyAddress, ProxyOptions } from './options.js';
import { Paths } from './paths.js';
import { type Block, Blocks } from './relay/blocks.js';
import type { SwitchClient } from '../openflow/switch-client.js';
import { joinPeers } from './relay/handshake.js';
import type { SideStream } from './relay/side-channels.js';
import { SwitchRegistry } from './switch-registry.js';
import type { ProbeClaim, ProxyState } from './proxy-state.js';
import { type Listener, controllerDialer, listenForSwitches } from './sockets.js';
import { type ProxyStatus, statusOf } from './status.js';

const TICK_MS = 100;

/**
 * Stands between switches and their controller. It relays on the calling thread, so whatever else
 * keeps that thread busy delays the control channel by as long.
 */
export async function startProxy(options: ProxyOptions): Promise<Proxy> {
  const proxy = await openProxy(options);
  try {
    await proxy.listen();
    return proxy;
  } catch (error) {
    await proxy.close();
    throw error;
  }
}

/** A proxy that has its intent back, and does not listen yet. */
export async function openProxy(given: ProxyOptions): Promise<Proxy> {
  const options = { ...given, log: unfailing(given.log) };
  const dial = controllerDialer(options);
  const pinned = parsePinned(options.addresses ?? {});
  const declared = options.network ?? emptyNetwork();
  const counters = zeroCounters();
  const events = new Events(options.log);
  const { intent, archive } = await restoreIntent(options, declared, counters, events);
  const arpProber: ArpProber = new ArpProber((name) => registry.sessionOf(name).ownClient());
  const state: ProxyState = {
    ...{ options, declared, counters, events, intent, archive, arpProber },
    snapshots: new Snapshots(intent, declared),
    blocks: new Blocks(),
    probeClaims: new Set(),
    discovery: new Discovery(intent, declared, events),
    paths: new Paths(),
    floods: new FloodDetector(options.thresholds ?? {}, events),
    arp: new ArpDetector(pinned, arpProber, events),
  };
  const registry = new SwitchRegistry(state);
  return new Proxy(state, registry, dial);
}

/**
 * A method that names a switch throws an `InputError` if there is none of that name, and, if it
 * needs the switch, an `UnavailableError` while that is not connected.
 */
class Proxy {
  readonly #timer = setInterval(() => this.#tick(), TICK_MS);
  #secondBeganMs = Date.now();
  #listener?: Listener;
  #closing?: Promise<void>;

  constructor(
    private readonly state: ProxyState,
    private readonly registry: SwitchRegistry,
    private readonly dial: () => Socket,
  ) {}

  async listen(): Promise<void> {
    const { state, registry } = this;
    this.#listener = await listenForSwitches(state.options, (socket) => {
      state.counters.connections++;
      const controller = this.dial()
        .once('error', (error) => (registry.controllerError = messageOf(error)))
        .once('data', () => (registry.controllerError = undefined));
      joinPeers(socket, controller, registry);
    });
  }

  /** Where switches connect. */
  get address(): ProxyAddress {
    return this.#listener?.address ?? this.state.options.listen;
  }

  /** Returns the function that stops listening. A listener may be async, and may fail. */
  on<T extends keyof ProxyEvents>(
    event: T,
    listener: (value: ProxyEvents[T]) => unknown,
  ): () => void {
    return this.state.events.on(event, listener);
  }

  /** The intent now. It costs nothing for a switch that has not changed, which stays the same object. */
  snapshot(rules: RuleSelection = 'intended'): Network {
    return this.state.snapshots.take(rules);
  }

  /** The intent now, as the changes that make it. Those of the `changes` event follow on. */
  asChanges(): Change[] {
    return [...this.state.intent.asChanges()];
  }

  /** The intent's id in the database. */
  get networkId(): number {
    return this.state.archive.networkId;
  }

  /** Takes in links that were seen to carry frames both ways. The network file's links stay. */
  learnLinks(links: readonly Link[]): void {
    for (const link of links) this.state.discovery.learn(link);
  }

  /** The intent at a past moment, from the database. */
  async intentAt(at: Date, rules: RuleSelection = 'intended'): Promise<Network> {
    const { archive, options, declared } = this.state;
    const network = await options.store.loadNetwork(archive.networkId, { at, rules });
    return { ...network, name: declared.name, expectations: declared.expectations };
  }

  /** Resolves when the database has every change so far. It waits out an outage. */
  flush(): Promise<void> {
    return this.state.archive.flush();
  }

  /**
   * Waits for the mods on their way, reads the switch's tables, drops from the intent what has
   * timed out, and returns what still differs.
   */
  async verify(name: string): Promise<readonly IntentDifference[]> {
    return this.registry.sessionOf(name).tableMonitor.inspect();
  }

  /** Takes the switch's present tables as the intent. This is for an operator to order. */
  async adopt(name: string): Promise<void> {
    await this.registry.sessionOf(name).tableMonitor.inspect(true);
  }

  /**
   * The side channel to a switch, which ends with its connection. The controller sees nothing of
   * it, nor of rules that have a `CookieRange`'s cookie. Such a rule is refused if it would replace
   * one of the controller's. It gets the packet-ins of those rules, and those claimed as probes.
   */
  async client(name: string): Promise<SwitchClient> {
    return this.registry.sessionOf(name).client();
  }

  /** A side channel of its own, as bytes that can be passed to another process. Destroy it after use. */
  sideStream(name: string): SideStream {
    return this.registry.sessionOf(name).relay.side.openStream();
  }

  /** Diverts packet-ins to the side channel, until the returned function is called. */
  claimProbes(claim: ProbeClaim): () => void {
    this.state.probeClaims.add(claim);
    return () => this.state.probeClaims.delete(claim);
  }

  /**
   * Shows the controller a port as down, and keeps its packet-ins back; or shows it as it is again.
   * This lasts across reconnections, but not across a restart. The switch is not touched.
   */
  showPortDown({ switch: name, port }: PortRef, down: boolean): void {
    const { shownDown, sessions } = this.registry.switchOf(name);
    if (down === shownDown.has(port)) return;
    if (down) shownDown.add(port);
    else shownDown.delete(port);
    const relay = sessions.at(-1)?.relay;
    const status = relay?.ports.statusOf(port);
    if (status) relay?.connection.controllerPeer.send(status);
  }

  /** Drops messages until the returned function is called. A blocked mod counts as refused. */
  block(block: Block): () => void {
    return this.state.blocks.add(block);
  }

  /** The switches that recent packets were seen to cross, as `rankSwitches` takes them. */
  paths(): (readonly string[])[] {
    return this.state.paths.list();
  }

  get counters(): Readonly<Counters> {
    return this.state.counters;
  }

  status(): ProxyStatus {
    return statusOf(this.state, this.registry);
  }

  /** Leaves the store open. */
  close(): Promise<void> {
    clearInterval(this.#timer);
    return (this.#closing ??= (async () => {
      const closed = this.#listener?.close();
      this.registry.closeAll();
      await closed;
      await this.state.archive.close();
    })());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #tick(): void {
    const { events, floods, paths, discovery, archive } = this.state;
    const nowMs = Date.now();
    const sessions = this.registry.current();
    for (const session of sessions)
      events.guard(`Watching ${session.name}`, () => session.tick(nowMs));
    const elapsedMs = nowMs - this.#secondBeganMs;
    // A clock that was set back starts the second again.
    if (elapsedMs < 0 || elapsedMs >= 1000) this.#secondBeganMs = nowMs;
    if (elapsedMs < 1000) return;
    events.guard('Keeping time', () => {
      floods.everySecond(elapsedMs);
      paths.everySecond();
      discovery.tick(nowMs);
      this.registry.expire(nowMs);
    });
    events.guard('Syncing the journal', () => archive.journal.sync());
    events.guard('Pruning the history', () => archive.prune(nowMs));
    for (const session of sessions)
      events.guard(`Checking the packet-ins of ${session.name}`, () =>
        session.everySecond(Date.now()),
      );
  }
}

export type { Proxy };
