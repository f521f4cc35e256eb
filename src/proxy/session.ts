import { dataKey } from '../network/actions.js';
import { MAX_PORT } from '../network/ports.js';
import { isDown } from '../openflow/bodies/ports.js';
import { decodeMessage } from '../openflow/codec.js';
import type { MessageOf } from '../openflow/messages.js';
import type { ReceivedPacket } from '../openflow/packet-in.js';
import { ForgeryDetector } from './attacks/forgery.js';
import type { Counters } from './counters.js';
import type { Mod } from './intent/command.js';
import { TableMonitor } from './intent/table-monitor.js';
import type { SwitchTables } from './intent/switch-tables.js';
import type { Blocks } from './relay/blocks.js';
import type { SwitchClient } from '../openflow/switch-client.js';
import type { GreetedConnection } from './relay/handshake.js';
import type { OwnRules } from './relay/own-rules.js';
import { Relay, type Subject } from './relay/relay.js';
import { commitMods } from './commit.js';
import type { ProxyState } from './proxy-state.js';

/** What is kept of a switch from one connection to the next. */
export interface KnownSwitch {
  readonly tables: SwitchTables;
  readonly ownRules: OwnRules;
  readonly shownDown: Set<number>;
  /** The newest is the one that WedgeTail speaks through. */
  readonly sessions: Session[];
}

const DEFAULT_POLL_MS = 10_000;
/** Packet-ins that wait for a verdict on their ARP. More than these are dropped. */
const MAX_WAITING = 256;

/** One connection of one switch: what the proxy makes of the messages that it relays. */
export class Session implements Subject {
  readonly name: string;
  readonly counters: Counters;
  readonly blocks: Blocks;
  readonly ownRules: OwnRules;
  readonly shownDown: ReadonlySet<number>;
  readonly relay: Relay;
  readonly tableMonitor: TableMonitor;
  /** For the proxy's users. Closing it does not disturb the proxy's own. */
  readonly client: () => Promise<SwitchClient>;
  readonly ownClient: () => Promise<SwitchClient>;
  readonly #forgery: ForgeryDetector;
  #portsKnown = false;
  #portsChanged = false;
  #portsUp = '';
  #waiting = 0;

  constructor(
    private readonly state: ProxyState,
    private readonly known: KnownSwitch,
    connection: GreetedConnection,
  ) {
    const { tables, ownRules } = known;
    const { events, options, snapshots, archive } = state;
    this.name = tables.name;
    this.counters = state.counters;
    this.blocks = state.blocks;
    this.ownRules = ownRules;
    this.shownDown = known.shownDown;
    this.relay = new Relay(connection, this);
    this.client = this.relay.side.reopening();
    this.ownClient = this.relay.side.reopening();
    const { log, pollMs = DEFAULT_POLL_MS } = options;
    this.tableMonitor = new TableMonitor({
      tables,
      ownRules,
      events,
      log,
      pollMs,
      pending: this.relay.pending,
      client: this.ownClient,
    });
    this.#forgery = new ForgeryDetector({
      tables,
      events,
      network: () => snapshots.take('accepted'),
      refresh: async () => {
        await this.readPorts();
        return (
          (await this.tableMonitor.inspect()).length === 0 &&
          this.tableMonitor.unreadableRules === 0
        );
      },
    });
    connection.switchPeer.beforeWrite = connection.controllerPeer.beforeWrite = () =>
      archive.commit();
  }

  async readPorts(): Promise<void> {
    const ports = await (await this.ownClient()).readPorts();
    if (!ports) return;
    this.relay.ports.note(ports);
    this.#portsKnown = true;
    this.#storePorts();
  }

  tick(nowMs: number): void {
    if (this.#portsChanged) this.#storePorts();
    this.tableMonitor.tick(nowMs);
  }

  async everySecond(nowMs: number): Promise<void> {
    if (this.#portsKnown) await this.#forgery.everySecond(nowMs);
  }

  sending(mods: readonly Mod[]): void {
    this.counters.mods += mods.length;
    for (const mod of mods) this.state.archive.sending(this.name, mod);
  }

  settled(mods: readonly Mod[], confirmed: boolean): void {
    const { state, known } = this;
    state.events.guard(`Following the mods for ${this.name}`, () =>
      commitMods(state, known.tables, known.ownRules, mods, confirmed),
    );
  }

  claims(packet: ReceivedPacket): boolean {
    const { arpProber, probeClaims, events } = this.state;
    let isClaimed = arpProber.claims(packet.frame);
    for (const claim of probeClaims) {
      events.guard('A claim of probes', () => void (isClaimed ||= claim(this.name, packet)));
    }
    return isClaimed;
  }

  packetIn(packet: ReceivedPacket, pass: () => void): void {
    const { name, counters } = this;
    const { floods, discovery, paths, arp } = this.state;
    const arrival = { switch: name, inPort: packet.inPort, frame: packet.frame };
    counters.packetIns++;
    floods.packetIn(name, packet.inPort);
    this.#forgery.packetIn(packet);
    discovery.packetIn(arrival);
    paths.packetIn(arrival);
    const verdict = arp.judge(arrival);
    if (verdict === false || !this.blocks.stops(name, 'forged_arp')) {
      pass();
      return;
    }
    if (verdict === true || this.#waiting >= MAX_WAITING) {
      counters.blockedMessages++;
      return;
    }
    this.#waiting++;
    void verdict.then((isForged) => {
      this.#waiting--;
      if (isForged) counters.blockedMessages++;
      else pass();
    });
  }

  packetOut(bytes: Buffer): void {
    let message;
    try {
      message = decodeMessage(bytes);
    } catch {
      // It is for the switch to tell the controller what is wrong with it.
      return;
    }
    if (message.type !== 'packet_out') return;
    this.#forgery.packetOut(message.actions);
    this.state.discovery.packetOut(this.name, message);
  }

  flowRemoved(message: MessageOf<'flow_removed' | 'nx_flow_removed'>): void {
    this.tableMonitor.flowRemoved(message);
  }

  /** They are stored at the next tick, so that a flapping port cannot swamp the database. */
  portsChanged(): void {
    this.#portsChanged = true;
    // Controllers also poll the descriptions, which changes nothing.
    const up = [...this.relay.ports.real.values()].filter((port) => !isDown(port));
    const portsUp = up.map(({ port }) => port).join();
    if (portsUp !== this.#portsUp) this.state.events.emit('portStatus', this.name);
    this.#portsUp = portsUp;
  }

  ended(): void {
    const { sessions } = this.known;
    this.state.archive.commit();
    sessions.splice(sessions.indexOf(this), 1);
    this.state.events.emit(sessions.length > 0 ? 'connect' : 'disconnect', this.name);
  }

  #storePorts(): void {
    if (!this.#portsKnown) return;
    this.#portsChanged = false;
    const { tables } = this.known;
    const { real } = this.relay.ports;
    const declared = this.state.declared.switches.get(this.name)?.ports;
    for (const number of new Set([...tables.ports.keys(), ...real.keys()])) {
      const [known, described] = [tables.ports.get(number), real.get(number)];
      if (number > MAX_PORT) continue;
      if (!described && !declared?.has(number)) {
        tables.removePort(number);
        continue;
      }
      const name = declared?.get(number)?.name ?? described?.name ?? known?.name;
      const down = !described || isDown(described) ? true : undefined;
      const port = {
        type: 'system' as const,
        options: {},
        ...known,
        number,
        name: name || undefined,
        down,
      };
      if (dataKey(port) !== dataKey(known)) tables.putPort(port);
    }
  }
}
