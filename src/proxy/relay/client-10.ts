import { UnavailableError } from '../../network/errors.js';
import { ones } from '../../network/fields.js';
import { covers } from '../../network/match.js';
import { PORT } from '../../network/ports.js';
import type { Rule } from '../../network/rule.js';
import { type Failure, type OpenFlowChannel, RefusedError } from '../../openflow/channel.js';
import { wireOfMatch } from '../../openflow/match/to-wire.js';
import type { Body, Message, MessageOf } from '../../openflow/messages.js';
import { packetOfMessage } from '../../openflow/packet-in.js';
import type { CountedRule } from '../../openflow/rule-reader.js';
import { headOf } from '../../openflow/rule-writer.js';
import type { Refusal, SwitchClient } from '../../openflow/switch-client.js';
import { UnmodelledError } from '../../openflow/wire/errors.js';
import { ALL_TABLES, NO_BUFFER, OF10 } from '../../openflow/wire/numbers.js';
import { ruleOfFlow } from '../intent/command.js';
import { ANY_PACKET, standardMatchOf } from './standard-match.js';

/** What scans and the response need of a `SwitchClient`, whichever version the switch speaks. */
export type SideClient = Omit<
  SwitchClient,
  'installRules' | 'addGroups' | 'addMeters' | 'mapTunnelOptions' | 'readCounters' | 'readDpid'
>;

/**
 * A side channel's client for OpenFlow 1.0. It uses Open vSwitch's extensions only for what 1.0
 * cannot say. Its packet-ins have no cookie.
 */
export class Client10 implements SideClient {
  #lacksNicira = false;

  constructor(readonly channel: OpenFlowChannel) {}

  addRules: SideClient['addRules'] = (rules) => this.#send(rules, (rule) => flowMod('add', rule));

  /** A delete cannot select by cookie, so each rule is looked up and named. */
  removeRules: SideClient['removeRules'] = async (filter) => {
    const found = await this.readRules(filter, () => undefined);
    const [failure] = await this.#send(found ?? [], ({ rule }) => flowMod('delete_strict', rule));
    if (found && !failure) return;
    throw new UnavailableError(
      `Could not get ${this.channel.name} to remove rules (${failure?.reason ?? 'it does not list them'}).`,
      'Check that the controller is not in the slave role.',
    );
  };

  readRules: SideClient['readRules'] = async (filter, onUnreadable) => {
    const { table = ALL_TABLES, cookie, cookieMask = ones(64), match = [] } = filter;
    const flows = await this.#readFlows(table);
    return flows?.flatMap((flow): CountedRule[] => {
      if (cookie !== undefined && ((flow.cookie ^ cookie) & cookieMask) !== 0n) return [];
      try {
        const rule = ruleOfFlow(flow);
        const counts = { packets: Number(flow.packetCount), bytes: Number(flow.byteCount) };
        return covers(match, rule.match) ? [{ rule, ...counts }] : [];
      } catch (error) {
        if (!(error instanceof UnmodelledError) || !onUnreadable) throw error;
        onUnreadable({ ...flow, reason: error.message });
        return [];
      }
    });
  };

  readGroups: SideClient['readGroups'] = () => Promise.resolve(undefined);
  readMeters: SideClient['readMeters'] = () => Promise.resolve(undefined);

  readPorts: SideClient['readPorts'] = async () => {
    const features = (await this.#ask({ type: 'features_request' }, 'features_reply'))?.[0];
    return features && 'ports' in features ? [...features.ports] : undefined;
  };

  readPortStats: SideClient['readPortStats'] = async (port?: number) => {
    const parts = await this.#ask(
      { type: 'port_stats_request', flags: 0, port: port ?? PORT.ANY },
      'port_stats_reply',
    );
    return parts?.flatMap(({ entries }) => entries);
  };

  packetOut: SideClient['packetOut'] = (packets) =>
    this.#send(packets, ({ frame, inPort = PORT.ANY, actions }) => {
      return { type: 'packet_out', bufferId: NO_BUFFER, inPort, actions, data: frame };
    });

  onPacketIn: SideClient['onPacketIn'] = (listener) =>
    Promise.resolve(
      this.channel.onEvent((message) => {
        const packet = packetOfMessage(message);
        if (packet) listener(packet);
      }),
    );

  barrier: SideClient['barrier'] = () => this.channel.barrier();

  close: SideClient['close'] = () => this.channel.close();

  /** The standard reply leaves out the fields that 1.0 lacks, so Open vSwitch's is tried first. */
  async #readFlows(table: number): Promise<Flow[] | undefined> {
    const query = { flags: 0, table, outPort: PORT.ANY };
    if (!this.#lacksNicira) {
      const parts = await this.#ask(
        { ...query, type: 'nx_flow_stats_request', match: [] },
        'nx_flow_stats_reply',
      );
      if (parts) return parts.flatMap(({ entries }) => entries);
      this.#lacksNicira = true;
    }
    const parts = await this.#ask(
      { ...query, type: 'flow_stats_request', match: ANY_PACKET },
      'flow_stats_reply',
    );
    return parts?.flatMap(({ entries }): readonly Flow[] => entries);
  }

  #ask<T extends Message['type']>(body: Body, replyType: T): Promise<MessageOf<T>[] | undefined> {
    return this.channel.request(body, replyType).catch((error: unknown) => {
      if (!(error instanceof RefusedError)) throw error;
      return undefined;
    });
  }

  async #send<T>(items: readonly T[], bodyOf: (item: T) => Body): Promise<Refusal[]> {
    const failures: Failure[] = await this.channel.sendEach(items, bodyOf);
    return failures.map((failure) => ({ ...failure, retryAsText: false }));
  }
}

type Flow = MessageOf<'flow_stats_reply' | 'nx_flow_stats_reply'>['entries'][number];

function flowMod(command: 'add' | 'delete_strict', rule: Rule): Body {
  const { table, priority, match, actions, options } = rule;
  const head = {
    ...headOf(options),
    command,
    table,
    priority,
    actions: command === 'add' ? actions : [],
  };
  const standard = standardMatchOf(match);
  return standard
    ? { ...head, type: 'flow_mod', match: standard }
    : { ...head, type: 'nx_flow_mod', match: wireOfMatch(match, OF10) };
}
