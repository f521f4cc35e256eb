import { ones } from '../network/fields.js';
import { type Match, covers } from '../network/match.js';
import { PORT } from '../network/ports.js';
import type { RuleList } from '../network/rule-list.js';
import { NO_OPTIONS, type Rule } from '../network/rule.js';
import { type Failure, type OpenFlowChannel, ifRefused } from './channel.js';
import { ANY_PACKET, standardMatchOf } from './match/to-standard.js';
import { wireOfMatch } from './match/to-wire.js';
import type { Body, MessageOf } from './messages.js';
import {
  type CountedRule,
  OF10_FLAGS,
  type UnreadableRule,
  countersOf,
  flowStatsReader,
  ruleOfFlow,
} from './rule-reader.js';
import { headOf, writerOfRuleList, writerOfRules } from './rule-writer.js';
import { UnmodelledError } from './wire/errors.js';
import { ALL_TABLES, OF10 } from './wire/numbers.js';

export interface Filter {
  readonly table?: number;
  readonly cookie?: bigint;
  readonly cookieMask?: bigint;
  readonly match?: Match;
}

/** How a version of OpenFlow reads and writes rules. Reading rejects with a `RefusedError`. */
export interface FlowTables {
  install(rules: RuleList): Promise<Failure[]>;
  add(rules: readonly Rule[]): Promise<Failure[]>;
  remove(filter: Filter): Promise<Failure[]>;
  read(filter: Filter, onUnreadable: (rule: UnreadableRule) => void): Promise<CountedRule[]>;
  count(filter: Filter): Promise<{ cookie: bigint; packets: number }[]>;
}

export function flowTablesOf(channel: OpenFlowChannel): FlowTables {
  return channel.version === OF10 ? tables10(channel) : tables13(channel);
}

type Selection = ReturnType<typeof headOf> & { readonly match: ReturnType<typeof wireOfMatch> };

/** 1.4 and 1.5 differ only within the codec. */
function tables13(channel: OpenFlowChannel): FlowTables {
  const { version } = channel;
  const selecting = (filter: Filter): Selection => ({
    ...headOf(NO_OPTIONS),
    ...cookiesOf(filter),
    table: filter.table ?? ALL_TABLES,
    match: wireOfMatch(filter.match ?? [], version),
  });
  const dump = (filter: Filter, onPart: (part: Buffer) => void): Promise<void> =>
    channel.requestParts(
      { ...selecting(filter), type: 'flow_stats_request' },
      'flow_stats_reply',
      onPart,
    );
  return {
    install: (rules) => channel.pipeline(rules.size, writerOfRuleList(rules, version)),
    add: (rules) => channel.pipeline(rules.length, writerOfRules(rules)),
    remove: (filter) =>
      channel.send([{ ...selecting(filter), type: 'flow_mod', command: 'delete', actions: [] }]),
    async read(filter, onUnreadable) {
      const rules: CountedRule[] = [];
      await dump(
        filter,
        flowStatsReader((rule) => rules.push(rule), onUnreadable),
      );
      return rules;
    },
    async count(filter) {
      const counters: { cookie: bigint; packets: number }[] = [];
      await dump(filter, (part) => counters.push(...countersOf(part)));
      return counters;
    },
  };
}

type Flow10 = MessageOf<'flow_stats_reply' | 'nx_flow_stats_reply'>['entries'][number];

/** NXM_NX_COOKIE with a mask, by which Open vSwitch selects rules over 1.0. */
const COOKIE_HEADER = '00013d10';

/** Open vSwitch's extensions are used only for what 1.0 cannot say. */
function tables10(channel: OpenFlowChannel): FlowTables {
  let lacksNicira = false;
  let namesTables = false;

  /** The standard reply leaves out the fields that 1.0 lacks, so Open vSwitch's is tried first. */
  const dump = async (filter: Filter): Promise<Flow10[]> => {
    const { cookie, cookieMask } = cookiesOf(filter);
    const query = { flags: 0, table: filter.table ?? ALL_TABLES, outPort: PORT.ANY };
    const bytes =
      COOKIE_HEADER + (((cookie & cookieMask) << 64n) | cookieMask).toString(16).padStart(32, '0');
    const match = cookieMask === 0n ? [] : [{ field: 'opaque', bytes } as const];
    const extended = lacksNicira
      ? undefined
      : await channel
          .request({ ...query, type: 'nx_flow_stats_request', match }, 'nx_flow_stats_reply')
          .catch(ifRefused(undefined));
    lacksNicira = !extended;
    const parts =
      extended ??
      (await channel.request(
        { ...query, type: 'flow_stats_request', match: ANY_PACKET },
        'flow_stats_reply',
      ));
    return parts
      .flatMap(({ entries }): readonly Flow10[] => entries)
      .filter((flow) => ((flow.cookie ^ cookie) & cookieMask) === 0n);
  };
  const read: FlowTables['read'] = async (filter, onUnreadable) =>
    (await dump(filter)).flatMap((flow) => {
      try {
        const rule = ruleOfFlow(flow);
        const counts = { packets: Number(flow.packetCount), bytes: Number(flow.byteCount) };
        return covers(filter.match ?? [], rule.match) ? [{ rule, ...counts }] : [];
      } catch (error) {
        if (!(error instanceof UnmodelledError)) throw error;
        const { table, priority, cookie } = flow;
        onUnreadable({ table, priority, cookie, reason: error.message });
        return [];
      }
    });
  const send = async (
    command: 'add' | 'delete_strict',
    rules: readonly Rule[],
  ): Promise<Failure[]> => {
    // A switch that lacks the extension refuses the mods that need it, which is all that matters.
    const isFirst = !namesTables && rules.some(({ table }) => table !== 0);
    namesTables ||= isFirst;
    const [, failures] = await Promise.all([
      isFirst && channel.send([{ type: 'nx_flow_mod_table_id', enable: 1 }]),
      channel.sendEach(rules, (rule) => flowMod10(command, rule)),
    ]);
    return failures;
  };
  return {
    install: (rules) => send('add', [...rules]),
    add: (rules) => send('add', rules),
    // A delete cannot select by cookie, so each rule is looked up and named.
    remove: async (filter) =>
      send(
        'delete_strict',
        (await read(filter, () => undefined)).map(({ rule }) => rule),
      ),
    read,
    count: async (filter) =>
      (await read(filter, () => undefined)).map(({ rule, packets }) => ({
        cookie: rule.options.cookie,
        packets,
      })),
  };
}

function flowMod10(command: 'add' | 'delete_strict', rule: Rule): Body {
  const { table, priority, match, options } = rule;
  const actions = command === 'add' ? rule.actions : [];
  const head = {
    ...headOf(options),
    flags: options.flags & OF10_FLAGS,
    command,
    table,
    priority,
    actions,
  };
  const standard = standardMatchOf(match);
  return standard
    ? { ...head, type: 'flow_mod', match: standard }
    : { ...head, type: 'nx_flow_mod', match: wireOfMatch(match, OF10) };
}

function cookiesOf({ cookie, cookieMask = ones(64) }: Filter): {
  cookie: bigint;
  cookieMask: bigint;
} {
  return {
    cookie: cookie ?? 0n,
    cookieMask: cookie === undefined ? 0n : BigInt.asUintN(64, cookieMask),
  };
}
