import { decodeMessage, peekType } from '../../openflow/codec.js';
import { errorName } from '../../openflow/error-names.js';
import type { Message, MessageOf } from '../../openflow/messages.js';
import { type ReceivedPacket, packetOfMessage } from '../../openflow/packet-in.js';
import { DecodeError } from '../../openflow/wire/errors.js';
import type { Counters } from '../counters.js';
import { BLOCKED, type Mod } from '../intent/command.js';
import type { Blocks } from './blocks.js';
import { type BundleStep, bundleStepOf } from './bundles.js';
import { StatisticsFilter } from './statistics-filter.js';
import type { GreetedConnection, Handler } from './handshake.js';
import { PendingMods, type SentMessage } from './pending-mods.js';
import type { OwnRules } from './own-rules.js';
import { PortView } from './port-view.js';
import { SideChannels } from './side-channels.js';
import { MODS_CHANNEL, channelOf, renumber, xidOf } from './xids.js';

/** The switch whose messages are relayed, and what is to be told of them. */
export interface Subject {
  readonly name: string;
  readonly counters: Counters;
  readonly blocks: Blocks;
  readonly ownRules: OwnRules;
  readonly shownDown: ReadonlySet<number>;
  sending(mods: readonly Mod[]): void;
  settled(mods: readonly Mod[], confirmed: boolean): void;
  /** Returns whether the packet-in is one of WedgeTail's own. */
  claims(packet: ReceivedPacket): boolean;
  /** Calls `pass` now, later or never. */
  packetIn(packet: ReceivedPacket, pass: () => void): void;
  packetOut(bytes: Buffer): void;
  flowRemoved(message: MessageOf<'flow_removed' | 'nx_flow_removed'>): void;
  portsChanged(): void;
  ended(): void;
}

const MODS = new Set<Message['type']>(['flow_mod', 'nx_flow_mod', 'group_mod', 'meter_mod']);
const BUNDLES = new Set<Message['type']>(['bundle_control', 'bundle_add', 'experimenter']);

/** Passes the messages of one connection, both ways. */
export class Relay implements Handler {
  readonly pending: PendingMods;
  readonly side: SideChannels;
  readonly ports: PortView;
  readonly #statistics: StatisticsFilter;
  readonly #bundles = new Map<number, Mod[]>();

  constructor(
    readonly connection: GreetedConnection,
    private readonly subject: Subject,
  ) {
    this.pending = new PendingMods(connection, (mods, confirmed) =>
      subject.settled(mods, confirmed),
    );
    this.side = new SideChannels(connection, subject.name, subject.ownRules);
    this.ports = new PortView(connection.version, subject.shownDown, () => subject.portsChanged());
    this.#statistics = new StatisticsFilter(subject.ownRules);
  }

  fromController(bytes: Buffer): void {
    const { subject } = this;
    const type = peekType(bytes);
    if (MODS.has(type)) {
      const mod = this.#modOf(bytes);
      subject.sending([mod]);
      this.#post(bytes, { mods: [mod] }, mod.refusal === undefined);
      return;
    }
    const bundle = BUNDLES.has(type) ? bundleStepOf(type, bytes) : undefined;
    if (bundle) {
      this.#bundle(bytes, bundle);
      return;
    }
    if (this.#isBlocked(type)) return;
    switch (type) {
      case 'barrier_request': {
        this.#post(bytes, { isBarrier: true });
        return;
      }
      case 'packet_out':
        subject.packetOut(bytes);
        break;
      case 'nx_flow_mod_table_id':
        this.side.tableIds = Boolean(bytes[16]);
        break;
      case 'aggregate_stats_request':
      case 'nx_aggregate_stats_request':
        if (!subject.ownRules.mayExist) break;
        // It is still queued, and can be changed.
        this.#post(bytes, {});
        this.#statistics.itemise(bytes, xidOf(bytes));
        return;
      case 'table_stats_request':
        if (!subject.ownRules.mayExist) break;
        this.connection.switchPeer.send(
          this.#statistics.ownRulesRequest(this.connection.version, this.pending.post({})),
        );
        break;
      case 'echo_reply':
      case 'error': {
        // Their ids are the switch's.
        this.connection.switchPeer.send(bytes);
        return;
      }
      default:
    }
    if (channelOf(xidOf(bytes)) === undefined) this.connection.switchPeer.send(bytes);
    else this.#post(bytes, {});
  }

  fromSwitch(bytes: Buffer): void {
    const type = peekType(bytes);
    if (bytes[0] !== this.connection.version && type !== 'error') {
      throw new DecodeError('it is of another version than was agreed');
    }
    switch (type) {
      case 'packet_in':
      case 'nx_packet_in':
      case 'nx_packet_in2': {
        this.#packetIn(bytes);
        return;
      }
      case 'flow_removed':
      case 'nx_flow_removed': {
        this.#flowRemoved(bytes);
        return;
      }
      case 'port_status':
        this.side.announce(Buffer.from(bytes));
        this.#toController(type, this.ports.filter(bytes));
        return;
      case 'echo_request': {
        this.connection.controllerPeer.send(bytes);
        return;
      }
      default: {
        this.#reply(type, bytes);
        return;
      }
    }
  }

  ended(): void {
    this.pending.giveUp();
    this.side.end();
    this.subject.ended();
  }

  #reply(type: Message['type'], bytes: Buffer): void {
    const xid = xidOf(bytes);
    const channel = channelOf(xid);
    if (channel !== undefined && channel !== MODS_CHANNEL) {
      this.side.answer(channel, bytes);
      return;
    }
    if (channel !== undefined && this.pending.isOwn(xid)) {
      if (type === 'flow_stats_reply') this.#statistics.countOwnRules(bytes);
      return void this.pending.answer(bytes, xid);
    }
    if (type === 'features_reply' && bytes.readBigUInt64BE(8) !== this.connection.dpid) {
      throw new DecodeError('it has changed its dpid');
    }
    if (type === 'features_reply' || type === 'port_desc_reply') this.ports.filter(bytes);
    const shown = this.#statistics.filter(type, bytes);
    if (!shown) return;
    if (channel === undefined) {
      this.#toController(type, shown);
      return;
    }
    const error = type === 'error' ? decodeMessage(bytes) : undefined;
    if (error) this.#statistics.forget(xid);
    const restored = this.pending.answer(
      shown,
      xid,
      error?.type === 'error' ? errorName(error) : undefined,
    );
    if (restored) this.#toController(type, restored);
  }

  #packetIn(bytes: Buffer): void {
    const { subject } = this;
    const packet = packetOfMessage(decodeMessage(bytes));
    if (!packet) throw new DecodeError('its packet-in has a match of an unknown type');
    if (subject.claims(packet) || subject.ownRules.isOurs(packet.cookie)) {
      this.side.announce(bytes);
      return;
    }
    subject.packetIn(packet, () => {
      if (subject.shownDown.has(packet.inPort)) subject.counters.blockedMessages++;
      else this.#toController('packet_in', bytes);
    });
  }

  #flowRemoved(bytes: Buffer): void {
    const message = decodeMessage(bytes);
    if (message.type === 'flow_removed' || message.type === 'nx_flow_removed') {
      if (this.subject.ownRules.isOurs(message.cookie)) {
        this.side.announce(bytes);
        return;
      }
      this.subject.flowRemoved(message);
    }
    this.#toController('flow_removed', bytes);
  }

  #bundle(bytes: Buffer, bundle: BundleStep): void {
    const mods = this.#bundles.get(bundle.id) ?? [];
    if (bundle.step !== 'add') {
      this.#bundles.delete(bundle.id);
      if (bundle.step === 'discard') {
        this.#post(bytes, {});
        return;
      }
      this.subject.sending(mods);
      this.#post(bytes, { mods });
      return;
    }
    const staged = MODS.has(peekType(bundle.inner)) ? this.#modOf(bundle.inner) : undefined;
    if (staged) mods.push(staged);
    this.#bundles.set(bundle.id, mods);
    this.#post(bytes, { staged }, staged?.refusal === undefined);
    // A bundled message must have the id of its wrapper.
    renumber(bundle.inner, xidOf(bytes));
  }

  #modOf(bytes: Buffer): Mod {
    const refusal = this.#isBlocked(peekType(bytes)) ? BLOCKED : undefined;
    return { bytes, atMs: Date.now(), tableIds: this.side.tableIds, refusal };
  }

  #post(bytes: Buffer, sent: SentMessage, isSent = true): void {
    renumber(bytes, this.pending.post(sent, xidOf(bytes)));
    if (isSent) this.connection.switchPeer.send(bytes);
  }

  #toController(type: Message['type'], bytes: Buffer): void {
    if (!this.#isBlocked(type)) this.connection.controllerPeer.send(bytes);
  }

  #isBlocked(type: Message['type']): boolean {
    const isBlocked = this.subject.blocks.stops(this.subject.name, type);
    if (isBlocked) this.subject.counters.blockedMessages++;
    return isBlocked;
  }
}
