import type { Duplex } from 'node:stream';
import type { Actions } from '../network/actions.js';
import { UnavailableError, present } from '../network/errors.js';
import { ones } from '../network/fields.js';
import type { Group, Meter } from '../network/groups.js';
import type { Match } from '../network/match.js';
import { PORT } from '../network/ports.js';
import type { RuleList } from '../network/rule-list.js';
import { NO_OPTIONS, type Rule } from '../network/rule.js';
import { restateActions } from './actions/restate.js';
import type { PortDescription, PortStats } from './bodies/ports.js';
import { type ChannelOptions, type Failure, OpenFlowChannel, RefusedError } from './channel.js';
import { groupModAdding, groupOfWire, meterModAdding, meterOfWire } from './group-mods.js';
import { wireOfMatch } from './match/to-wire.js';
import type { Body, Message, MessageOf } from './messages.js';
import { type ReceivedPacket, packetOfMessage } from './packet-in.js';
import {
  type CountedRule,
  type UnreadableRule,
  countersOf,
  flowStatsReader,
} from './rule-reader.js';
import { headOf, writerOfRuleList, writerOfRules } from './rule-writer.js';
import { UnmodelledError } from './wire/errors.js';
import { ALL_METERS, ALL_TABLES, NO_BUFFER, OF13, WHOLE_FRAME } from './wire/numbers.js';

export interface Refusal extends Failure {
  /**
   * Whether the obstacle is OpenFlow 1.3 or this codec, so that `ovs-ofctl` may yet load the
   * text: it could not be encoded, or has an action whose protocol only 1.0 lets it leave open.
   */
  readonly retryAsText: boolean;
}

interface Filter {
  readonly table?: number;
  readonly cookie?: bigint;
  readonly cookieMask?: bigint;
  readonly match?: Match;
}

export interface PacketOut {
  readonly frame: Buffer;
  /** `CONTROLLER` by default. */
  readonly inPort?: number;
  readonly actions: Actions;
}

/** Ties a Geneve option of `length` bytes to the field `tun_metadata<index>`. */
export type TunnelOption = MessageOf<'nx_tlv_table_mod'>['mappings'][number];

/** The reasons `no_match`, `action` and `invalid_ttl`, as a bitmap. */
const ALL_REASONS = 0b111;

/**
 * A switch, in the network model's terms, over OpenFlow 1.3. Whatever changes the switch resolves
 * after a barrier. Whatever reads resolves to undefined if the switch refuses to say.
 */
export class SwitchClient {
  constructor(readonly channel: OpenFlowChannel) {
    if (channel.version !== OF13) throw new RangeError('A SwitchClient needs OpenFlow 1.3.');
  }

  static async open(stream: Duplex, options?: ChannelOptions): Promise<SwitchClient> {
    return new SwitchClient(await OpenFlowChannel.open(stream, options));
  }

  /** The quick way to load a table. A refusal's `index` is the rule's row. */
  installRules(rules: RuleList): Promise<Refusal[]> {
    return this.channel.pipeline(rules.size, writerOfRuleList(rules)).then(refusalsOf);
  }

  addRules(rules: readonly Rule[]): Promise<Refusal[]> {
    return this.channel.pipeline(rules.length, writerOfRules(rules)).then(refusalsOf);
  }

  async removeRules(filter: Filter): Promise<void> {
    await this.#insist('remove rules', [
      { ...selectionOf(filter), type: 'flow_mod', command: 'delete', actions: [] },
    ]);
  }

  /** A rule that matches on an unknown field goes to `onUnreadable`, or fails the whole call. */
  async readRules(
    filter: Filter,
    onUnreadable?: (rule: UnreadableRule) => void,
  ): Promise<CountedRule[] | undefined> {
    const rules: CountedRule[] = [];
    const unreadable: UnreadableRule[] = [];
    const read = flowStatsReader(
      (rule) => rules.push(rule),
      (rule) => unreadable.push(rule),
    );
    const request: Body = { ...selectionOf(filter), type: 'flow_stats_request' };
    const reading = this.channel.requestParts(request, 'flow_stats_reply', read);
    const result = await unlessRefused(reading.then(() => rules));
    for (const rule of unreadable) {
      if (onUnreadable) onUnreadable(rule);
      else throw unreadableError(this.channel.name, rule);
    }
    return result;
  }

  /** What `readRules` would give as cookies and packet counts, for a fraction of its cost. */
  readCounters(filter: Filter): Promise<{ cookie: bigint; packets: number }[] | undefined> {
    const counters: { cookie: bigint; packets: number }[] = [];
    const request: Body = { ...selectionOf(filter), type: 'flow_stats_request' };
    const reading = this.channel.requestParts(request, 'flow_stats_reply', (part) =>
      counters.push(...countersOf(part)),
    );
    return unlessRefused(reading.then(() => counters));
  }

  /** A group may use only those before it. */
  addGroups(groups: Iterable<Group>): Promise<Refusal[]> {
    return this.channel.sendEach([...groups], groupModAdding).then(refusalsOf);
  }

  addMeters(meters: Iterable<Meter>): Promise<Refusal[]> {
    return this.channel.sendEach([...meters], meterModAdding).then(refusalsOf);
  }

  async readGroups(): Promise<Group[] | undefined> {
    const parts = await this.#ask({ type: 'group_desc_request', flags: 0 }, 'group_desc_reply');
    return parts?.flatMap(({ entries }) => entries.map(groupOfWire));
  }

  async readMeters(): Promise<Meter[] | undefined> {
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

  /** Open vSwitch takes no rule that names a `tun_metadata` field before it is mapped. */
  mapTunnelOptions(options: readonly TunnelOption[]): Promise<Refusal[]> {
    return this.channel
      .sendEach(options, (one) => ({ type: 'nx_tlv_table_mod', command: 'add', mappings: [one] }))
      .then(refusalsOf);
  }

  packetOut(packets: readonly PacketOut[]): Promise<Refusal[]> {
    const bodyOf = ({ frame, inPort = PORT.CONTROLLER, actions }: PacketOut): Body => ({
      type: 'packet_out',
      bufferId: NO_BUFFER,
      inPort,
      actions: restateActions(actions, { vlan: 'either', protocol: 0 }),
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
    const all = { master: ALL_REASONS, slave: ALL_REASONS };
    const none = { master: 0, slave: 0 };
    await this.#insist('send packet-ins', [
      { type: 'set_config', flags: present(config[0]).flags, missSendLength: WHOLE_FRAME },
      { type: 'set_async', packetIn: all, portStatus: all, flowRemoved: none },
    ]).catch((error: unknown) => {
      stop();
      throw error;
    });
    return stop;
  }

  barrier(): Promise<void> {
    return this.channel.barrier();
  }

  close(): void {
    this.channel.close();
  }

  #ask<T extends Message['type']>(body: Body, replyType: T): Promise<MessageOf<T>[] | undefined> {
    return unlessRefused(this.channel.request(body, replyType));
  }

  async #insist(what: string, bodies: readonly Body[]): Promise<void> {
    const [failure] = await this.channel.send(bodies);
    if (failure) throw this.#refusal(what, failure.reason);
  }

  #refusal(what: string, reason: string): UnavailableError {
    return new UnavailableError(
      `Could not get ${this.channel.name} to ${what} (${reason}).`,
      'Check that the switch lets this connection act as a controller.',
    );
  }
}

function selectionOf({ table = ALL_TABLES, cookie, cookieMask, match = [] }: Filter): Selection {
  return {
    ...headOf(NO_OPTIONS),
    table,
    cookie: cookie ?? 0n,
    cookieMask: cookie === undefined ? 0n : BigInt.asUintN(64, cookieMask ?? ones(64)),
    match: wireOfMatch(match, OF13),
  };
}

type Selection = ReturnType<typeof headOf> & { readonly match: ReturnType<typeof wireOfMatch> };

function refusalsOf(failures: readonly Failure[]): Refusal[] {
  return failures.map((failure) => ({
    ...failure,
    retryAsText: failure.by === 'codec' || failure.reason === 'OFPBAC_MATCH_INCONSISTENT',
  }));
}

async function unlessRefused<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (error instanceof RefusedError) return undefined;
    throw error;
  }
}

function unreadableError(name: string, rule: UnreadableRule): UnavailableError {
  return new UnavailableError(
    `Cannot read the rule of priority ${rule.priority} in table ${rule.table} of ${name}: ${rule.reason}.`,
    'Leave that table or cookie out, or remove the rule.',
  );
}
