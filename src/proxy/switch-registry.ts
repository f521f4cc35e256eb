import { listed } from '../formats/suggestion.js';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import { formatDpid } from '../network/network.js';
import { PORT } from '../network/ports.js';
import { expire } from './intent/execute.js';
import type { SwitchTables } from './intent/switch-tables.js';
import type { GreetedConnection, Handler, Reception } from './relay/handshake.js';
import { OwnRules } from './relay/own-rules.js';
import { type KnownSwitch, Session } from './session.js';
import type { Counters } from './counters.js';
import type { ProxyState } from './proxy-state.js';

const MAX_SWITCHES = 4096;
/** The place of `auxiliary_id` in OpenFlow 1.3's features. In 1.0 it is padding. */
const AUXILIARY_AT = 21;
const REPEAT_MS = 60_000;

/** Which switch each connection belongs to. */
export class SwitchRegistry implements Reception {
  readonly counters: Counters;
  /** The connections that pass unread. */
  readonly unaudited = new Set<{ readonly dpid: bigint; readonly version: string }>();
  /** Why the last attempt to reach the controller failed, if it did. */
  controllerError?: string;
  readonly #switches = new Map<string, KnownSwitch>();
  #lastWarning = { text: '', atMs: 0 };

  constructor(private readonly state: ProxyState) {
    this.counters = state.counters;
  }

  switchOf(name: string): KnownSwitch {
    const tables = this.state.intent.switches.get(name);
    if (!tables) throw new InputError(`The network has no switch named ${name}.`);
    const known = this.#switches.get(name) ?? {
      tables,
      ownRules: new OwnRules(tables),
      shownDown: new Set(),
      sessions: [],
    };
    this.#switches.set(name, known);
    return known;
  }

  sessionOf(name: string): Session {
    const session = this.switchOf(name).sessions.at(-1);
    if (session) return session;
    throw new UnavailableError(
      `${name} is not connected to the proxy by OpenFlow 1.0 or 1.3.`,
      'Check that its controller is set to the proxy, and that the controller is up.',
    );
  }

  identified(connection: GreetedConnection): Handler {
    const { state } = this;
    const { name } = this.#tablesOf(connection.dpid);
    const known = this.switchOf(name);
    const session = new Session(state, known, connection);
    const earlier = known.sessions.at(-1);
    const isAuxiliary = connection.version > 1 && connection.features[AUXILIARY_AT] !== 0;
    if (isAuxiliary && earlier) known.sessions.unshift(session);
    else known.sessions.push(session);
    state.floods.watch(name);
    state.options.log.info(
      `${name} (dpid ${formatDpid(connection.dpid)}) is connected by OpenFlow 1.${connection.version - 1}.`,
    );
    if (isAuxiliary && earlier) return session.relay;
    state.events.guard(`Reading the ports of ${name}`, async () => {
      await session.readPorts();
      const hint = this.#hintFor(session);
      if (hint !== undefined) state.options.log.warn(hint);
      state.events.emit('connect', name);
      session.tick(Date.now());
    });
    if (earlier) void this.#checkEarlier(earlier, connection.dpid);
    return session.relay;
  }

  passing(wireVersion: number, dpid: bigint): () => void {
    const entry = { dpid, version: `1.${wireVersion - 1}` };
    this.unaudited.add(entry);
    this.state.options.log.warn(
      `The switch with dpid ${formatDpid(dpid)} speaks OpenFlow ${entry.version}. It is relayed, but not audited. Limit it or its controller to OpenFlow 1.0, 1.3, 1.4 or 1.5.`,
    );
    return () => this.unaudited.delete(entry);
  }

  ended(reason: string, dpid?: bigint): void {
    const text = `The connection of ${dpid === undefined ? 'a switch' : `dpid ${formatDpid(dpid)}`} has ended: ${reason}.`;
    // While the controller is down, every switch tries again and again.
    const last = this.#lastWarning;
    if (dpid === undefined && text === last.text && Date.now() - last.atMs < REPEAT_MS) return;
    this.#lastWarning = { text, atMs: Date.now() };
    this.state.options.log.warn(text);
  }

  /** The connection that counts, of each connected switch. */
  current(): Session[] {
    return [...this.#switches.values()].flatMap(({ sessions }) => sessions.at(-1) ?? []);
  }

  hints(): string[] {
    return this.current().flatMap((session) => this.#hintFor(session) ?? []);
  }

  closeAll(): void {
    for (const { relay } of [...this.#switches.values()].flatMap(({ sessions }) => sessions)) {
      relay.connection.close('the proxy is stopping');
    }
  }

  expire(nowMs: number): void {
    for (const tables of this.state.intent.switches.values()) expire(tables, nowMs);
    for (const { ownRules } of this.#switches.values()) ownRules.expire(nowMs);
  }

  /** For an adopted switch that may be one of the file's. Open vSwitch names `LOCAL` as the bridge. */
  #hintFor({ name, relay }: Session): string | undefined {
    const { intent, declared } = this.state;
    if (declared.switches.has(name)) return undefined;
    const absent = [...declared.switches.keys()].filter(
      (each) => !this.#switches.get(each)?.sessions.length,
    );
    const unmatched = absent.filter(
      (each) => intent.switches.get(each)?.settings.dpid === undefined,
    );
    const bridge = absent.find((each) => each === relay.ports.real.get(PORT.LOCAL)?.name);
    const dpid = formatDpid(relay.connection.dpid);
    const problem = `The switch with dpid ${dpid} matches none in the network file`;
    if (bridge !== undefined)
      return `${problem}, but calls itself ${bridge}. Set dpid: "${dpid}" under switches.${bridge}, and restart.`;
    if (unmatched.length === 0) return undefined;
    return `${problem}, which gives no dpid for ${listed(unmatched)}. Set dpid: "${dpid}" for the one that it is, and restart.`;
  }

  /** Mininet numbers `s7` 7, so a switch of that name with no dpid of its own is taken to be it. */
  #tablesOf(dpid: bigint): SwitchTables {
    const { intent, declared, options } = this.state;
    const owners = [...intent.switches.values()].filter(({ settings }) => settings.dpid === dpid);
    const owner = owners.find(({ name }) => declared.switches.has(name)) ?? owners[0];
    if (owner) return owner;
    const sameName = intent.switches.get(`s${dpid}`);
    if (sameName && sameName.settings.dpid === undefined)
      return intent.putSwitch({ ...sameName.settings, dpid });
    if (intent.switches.size >= MAX_SWITCHES + declared.switches.size) {
      throw new Error(`its dpid is new, and ${MAX_SWITCHES} switches have been adopted already`);
    }
    let name = dpid <= 0xffffn && !sameName ? `s${dpid}` : formatDpid(dpid);
    while (intent.switches.has(name)) name += '_';
    options.log.info(`The unknown switch with dpid ${formatDpid(dpid)} is adopted as ${name}.`);
    return intent.putSwitch({ name, dpid, dialect: 'ovs', unread: true });
  }

  /** A switch that restarts leaves a dead connection behind. A live one is another device's. */
  async #checkEarlier(earlier: Session, dpid: bigint): Promise<void> {
    // Its open mods are older than any of the new connection's, and must not count after them.
    earlier.relay.pending.giveUp();
    try {
      await (await earlier.ownClient()).barrier();
    } catch (error) {
      earlier.relay.connection.close(`a newer one has replaced it (${messageOf(error)})`);
      return;
    }
    const summary = `two live connections claim to be ${earlier.name} (dpid ${formatDpid(dpid)})`;
    this.state.events.raise({ kind: 'duplicate-dpid', suspects: [earlier.name], summary });
  }
}
