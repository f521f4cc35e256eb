import type { Duplex } from 'node:stream';
import type { Actions } from '../network/actions.js';
import { UnavailableError, present } from '../network/errors.js';
import type { TunnelOption } from '../network/geneve-options.js';
import type { Group, Meter } from '../network/groups.js';
import { PORT } from '../network/ports.js';
import type { RuleList } from '../network/rule-list.js';
import type { Rule } from '../network/rule.js';
import { restateActions } from './actions/restate.js';
import type { PortDescription, PortStats } from './bodies/ports.js';
import { type ChannelOptions, type Failure, OpenFlowChannel, ifRefused } from './channel.js';
import { decodeMessage } from './codec.js';
import { type Filter, type FlowTables, flowTablesOf } from './flow-tables.js';
import { groupModAdding, groupOfWire, meterModAdding, meterOfWire } from './group-mods.js';
import type { Body, Message, MessageOf } from './messages.js';
import { type ReceivedPacket, askingForPacketIns, packetOfMessage } from './packet-in.js';
import type { CountedRule, UnreadableRule } from './rule-reader.js';
import { UnmodelledError } from './wire/errors.js';
import { ALL_METERS, NO_BUFFER, OF10, WHOLE_FRAME } from './wire/numbers.js';

export interface Refusal extends Failure {
  /**
   * Whether the obstacle is the version or this codec, so that `ovs-ofctl` may yet load the
   * text: it could not be encoded, or has an action whose protocol only 1.0 lets it leave open.
   */
  readonly retryAsText: boolean;
}

export interface PacketOut {
  readonly frame: Buffer;
  /** `CONTROLLER` by default. */
  readonly inPort?: number;
  readonly actions: Actions;
}

export type { TunnelOption };

/**
 * A switch, in the network model's terms, over any version that is spoken. Whatever changes the
 * switch resolves after a barrier. Whatever reads resolves to undefined if the switch refuses to say.
 */
export class SwitchClient {
  readonly #tables: FlowTables;

  constructor(readonly channel: OpenFlowChannel) {
    this.#tables = flowTablesOf(channel);
  }

  static async open(stream: Duplex, options?: ChannelOptions): Promise<SwitchClient> {
    return new SwitchClient(await OpenFlowChannel.open(stream, options));
  }

  /** The quick way to load a table. A refusal's `index` is the rule's row. */
  installRules(rules: RuleList): Promise<Refusal[]> {
    return this.#tables.install(rules).then(refusalsOf);
  }

  addRules(rules: readonly Rule[]): Promise<Refusal[]> {
    return this.#tables.add(rules).then(refusalsOf);
  }

  async removeRules(filter: Filter): Promise<void> {
    const unlisted = [{ reason: 'it does not list them' }];
    const [failure] = await this.#tables.remove(filter).catch(ifRefused(unlisted));
    if (failure) throw this.#refusal('remove rules', failure.reason);
  }

  /** A rule that matches on an unknown field goes to `onUnreadable`, or fails the whole call. */
  async readRules(
    filter: Filter,
    onUnreadable?: (rule: UnreadableRule) => void,
  ): Promise<CountedRule[] | undefined> {
    const unreadable: UnreadableRule[] = [];
    const result = await this.#tables
      .read(filter, (rule) => unreadable.push(rule))
      .catch(ifRefused(undefined));
    for (const rule of unreadable) {
      if (onUnreadable) onUnreadable(rule);
      else throw unreadableError(this.channel.name, rule);
    }
    return result;
  }

  /** What `readRules` would give as cookies and packet counts, for a fraction of its cost. */
  readCounters(filter: Filter): Promise<{ cookie: bigint; packets: number }[] | undefined> {
    return this.#tables.count(filter).catch(ifRefused(undefined));
  }

  /** A group may use only those before it. */
  addGroups(groups: Iterable<Group>): Promise<Refusal[]> {
    return this.channel.sendEach([...groups], groupModAdding).then(refusalsOf);
  }

  addMeters(meters: Iterable<Meter>): Promise<Refusal[]> {
    return this.channel.sendEach([...meters], meterModAdding).then(refusalsOf);
  }

  async readGroups(): Promise<Group[] | undefined> {
    const parts: Message[] = [];
    const request = { type: 'group_desc_request', flags: 0 } as const;
    const isAnswered = await this.channel
      .requestParts(request, 'group_desc_reply', (part) => parts.push(decodeMessage(part)))
      .then(() => true, ifRefused(false));
    if (!isAnswered) return undefined;
    return parts.flatMap((part) => {
      if (part.type === 'group_desc_reply') return part.entries.map(groupOfWire);
      throw new UnavailableError(
        `Cannot read the groups of ${this.channel.name}: one has a type, property or hashed field that is not modelled.`,
        'Find it with "ovs-ofctl -O OpenFlow15 dump-groups".',
      );
    });
  }

  async readMeters(): Promise<Meter[] | undefined> {
    if (this.channel.version === OF10) return undefined;
    const request = { type: 'meter_config_request', flags: 0, meter: ALL_METERS } as const;
    const parts = await this.#ask(request, 'meter_config_reply');
    try {
      return parts?.flatMap(({ entries }) => entries.map(meterOfWire));
    } catch (error) {
      if (!(error instanceof UnmodelledError)) throw error;
      throw new UnavailableError(
        `Cannot read the meters of ${this.channel.name}: ${error.message}.`,
        'Remove that meter, or give it only drop and dscp_remark bands.',
      );
    }
  }

  /** `LOCAL` is among them. */
  async readPorts(): Promise<PortDescription[] | undefined> {
    if (this.channel.version === OF10) {
      const features = (await this.#ask({ type: 'features_request' }, 'features_reply'))?.[0];
      return features && 'ports' in features ? [...features.ports] : undefined;
    }
    const parts = await this.#ask({ type: 'port_desc_request', flags: 0 }, 'port_desc_reply');
    return parts?.flatMap(({ entries }) => entries);
  }

  async readPortStats(port: number = PORT.ANY): Promise<PortStats[] | undefined> {
    const request = { type: 'port_stats_request', flags: 0, port } as const;
    return (await this.#ask(request, 'port_stats_reply'))?.flatMap(({ entries }) => entries);
  }

  async readDpid(): Promise<bigint | undefined> {
    return (await this.#ask({ type: 'features_request' }, 'features_reply'))?.[0]?.dpid;
  }

  /** Undefined for a switch that is not Open vSwitch. */
  async readTunnelOptions(): Promise<readonly TunnelOption[] | undefined> {
    return (await this.#ask({ type: 'nx_tlv_table_request' }, 'nx_tlv_table_reply'))?.[0]?.mappings;
  }

  /** Open vSwitch takes no rule that names a `tun_metadata` field before it is mapped. */
  mapTunnelOptions(options: readonly TunnelOption[]): Promise<Refusal[]> {
    return this.channel
      .sendEach(options, (one) => ({ type: 'nx_tlv_table_mod', command: 'add', mappings: [one] }))
      .then(refusalsOf);
  }

  packetOut(packets: readonly PacketOut[]): Promise<Refusal[]> {
    const isOld = this.channel.version === OF10;
    const noPort = isOld ? PORT.ANY : PORT.CONTROLLER;
    const bodyOf = ({ frame, inPort = noPort, actions }: PacketOut): Body => ({
      type: 'packet_out',
      bufferId: NO_BUFFER,
      inPort,
      actions: isOld ? actions : restateActions(actions, { vlan: 'either', protocol: 0 }),
      data: frame,
    });
    return this.channel.sendEach(packets, bodyOf).then(refusalsOf);
  }

  /**
   * Asks for whole packets for every reason, and resolves once they will come, with the function
   * that stops listening.
   */
  async onPacketIn(listener: (packet: ReceivedPacket) => void): Promise<() => void> {
    // The flags hold the whole switch's treatment of fragments, which must stay as it is.
    const config = await this.#ask({ type: 'get_config_request' }, 'get_config_reply');
    if (!config) throw this.#refusal('tell its configuration', 'an error');
    const stop = this.channel.onEvent((message) => {
      const packet = packetOfMessage(message);
      if (packet) listener(packet);
    });
    const flags = present(config[0]).flags;
    const { needed, wished } = askingForPacketIns(this.channel.version);
    const bodies: Body[] = [{ type: 'set_config', flags, missSendLength: WHOLE_FRAME }, ...needed];
    try {
      const [failure] = await this.channel.send([...bodies, ...wished]);
      if (failure && failure.index < bodies.length)
        throw this.#refusal('send packet-ins', failure.reason);
    } catch (error) {
      stop();
      throw error;
    }
    return stop;
  }

  barrier(): Promise<void> {
    return this.channel.barrier();
  }

  close(): void {
    this.channel.close();
  }

  #ask<T extends Message['type']>(body: Body, replyType: T): Promise<MessageOf<T>[] | undefined> {
    return this.channel.request(body, replyType).catch(ifRefused(undefined));
  }

  #refusal(what: string, reason: string): UnavailableError {
    return new UnavailableError(
      `Could not get ${this.channel.name} to ${what} (${reason}).`,
      'Check that the switch lets this connection act as a controller.',
    );
  }
}

function refusalsOf(failures: readonly Failure[]): Refusal[] {
  return failures.map((failure) => ({
    ...failure,
    retryAsText: failure.by === 'codec' || failure.reason === 'OFPBAC_MATCH_INCONSISTENT',
  }));
}

function unreadableError(name: string, rule: UnreadableRule): UnavailableError {
  return new UnavailableError(
    `Cannot read the rule of priority ${rule.priority} in table ${rule.table} of ${name}: ${rule.reason}.`,
    'Leave that table or cookie out, or remove the rule.',
  );
}
