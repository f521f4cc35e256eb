import type { Action, Actions } from '../../network/actions.js';
import { fieldOf } from '../../network/fields.js';
import { PORT } from '../../network/ports.js';
import { quoted, suggestion } from '../suggestion.js';
import { parseCt, parseNat } from './conntrack.js';
import { type FlowContext, isReservedPort, parsePort, parseTable } from './context.js';
import { UnmodelledFieldError, parseSubfield } from './field-names.js';
import { parseBundle, parseMultipath } from './hashing.js';
import { parseLearn } from './learn.js';
import { outputTo, parseController, parseOutput } from './outputs.js';
import {
  SETTERS,
  parseLoad,
  parseMove,
  parseSetField,
  parseTarget,
  splitArrow,
} from './rewrites.js';
import { SPELLINGS } from './spellings.js';
import { type Pair, fail, namedArguments, parseBytes, parseInteger, splitPairs } from './syntax.js';
import { parseValue } from './values.js';

type Parser = (value: string, context: FlowContext) => Action;

/** Actions of Open vSwitch that the model lacks. */
const UNMODELLED = [
  ...['sample', 'encap', 'decap', 'dec_nsh_ttl', 'delete_field'],
  ...['debug_recirc', 'debug_slow'],
];

const RESPELLED = new Set(['load', 'strip_vlan', ...Object.keys(SETTERS)]);

/** The order of instructions; the applied actions stand at the gap. */
const INSTRUCTIONS = [
  'meter',
  '',
  'clear_actions',
  'write_actions',
  'write_metadata',
  'goto_table',
];

const bare =
  (action: Action): Parser =>
  (value) =>
    value ? fail(`${action.type} takes no argument.`) : { ...action };

const PARSERS = new Map<string, Parser>(
  Object.entries({
    ...SETTERS,
    output: parseOutput,
    controller: parseController,
    enqueue: parseEnqueue,
    group: (value) => ({ type: 'group', id: parseInteger(value, 32, 'a group') }),
    set_field: parseSetField,
    load: parseLoad,
    move: parseMove,
    push: (value) => ({ type: 'push', subfield: parseSubfield(value) }),
    pop: (value) => ({ type: 'pop', subfield: parseTarget(value) }),
    mod_vlan_vid: (value) => ({ type: 'mod_vlan_vid', value: parseInteger(value, 12, 'a VLAN') }),
    mod_vlan_pcp: (value) => ({ type: 'mod_vlan_pcp', value: parseInteger(value, 3, 'vlan_pcp') }),
    ...Object.fromEntries(
      (['push_vlan', 'push_mpls', 'pop_mpls', 'push_pbb'] as const).map((type) => [
        type,
        (value: string) => ({ type, ethType: parseInteger(value, 16, `the type of ${type}`) }),
      ]),
    ),
    ...Object.fromEntries(
      (
        [
          ...['pop_vlan', 'pop_pbb', 'copy_ttl_in', 'copy_ttl_out', 'dec_mpls_ttl'],
          ...['pop_queue', 'exit', 'ct_clear', 'clear_actions'],
        ] as const
      ).map((type) => [type, bare({ type } as Action)]),
    ),
    strip_vlan: bare({ type: 'pop_vlan' }),
    mod_nw_ttl: (value) => ({ type: 'set_nw_ttl', ttl: parseInteger(value, 8, 'a TTL') }),
    set_nw_ttl: (value) => ({ type: 'set_nw_ttl', ttl: parseInteger(value, 8, 'a TTL') }),
    set_mpls_ttl: (value) => ({ type: 'set_mpls_ttl', ttl: parseInteger(value, 8, 'a TTL') }),
    dec_ttl: parseDecTtl,
    set_queue: (value) => ({ type: 'set_queue', queue: parseInteger(value, 32, 'a queue') }),
    resubmit: parseResubmit,
    clone: (value, context) => ({ type: 'clone', actions: parseActions(value, context) }),
    conjunction: parseConjunction,
    note: (value) => ({ type: 'note', bytes: parseBytes(value, 'a note') }),
    check_pkt_larger: parseCheckLarger,
    ct: (value, context) => parseCt(value, context, parseActions),
    nat: parseNat,
    learn: parseLearn,
    bundle: (value, context) => parseBundle(value, context, false),
    bundle_load: (value, context) => parseBundle(value, context, true),
    multipath: parseMultipath,
    fin_timeout: parseFinTimeout,
    meter: (value) => ({ type: 'meter', id: parseInteger(value, 32, 'a meter') }),
    write_actions: (value, context) => ({
      type: 'write_actions',
      actions: parseActions(value, context),
    }),
    write_metadata: (value) => ({
      type: 'write_metadata',
      ...parseValue(fieldOf('metadata'), value, {}),
    }),
    goto_table: (value, context) => ({ type: 'goto_table', table: parseTable(value, context) }),
    opaque_action: (value) => ({ type: 'opaque_action', bytes: parseBytes(value, 'an action') }),
    opaque_instruction: (value) => ({
      type: 'opaque_instruction',
      bytes: parseBytes(value, 'an instruction'),
    }),
  } satisfies Record<string, Parser>),
);

/** Reads what follows `actions=`. */
export function parseActions(text: string, context: FlowContext = {}): Actions {
  const pairs = splitPairs(text);
  if (pairs.some((pair) => pair.text.toLowerCase() === 'drop')) {
    return pairs.length === 1 ? [] : fail('drop must be the only action. Remove it or the others.');
  }
  const actions = pairs.map((pair) => parseAction(pair, context));
  checkOrder(actions);
  return actions;
}

function parseAction({ key, value, text }: Pair, context: FlowContext): Action {
  const name = key.toLowerCase();
  const parser = PARSERS.get(name);
  if (UNMODELLED.includes(name)) return { type: 'opaque_text', name, text };
  if (!parser) return parseBarePort({ key, value, text }, context);
  try {
    const action = parser(value, context);
    if (RESPELLED.has(name)) SPELLINGS.set(action, text);
    return action;
  } catch (error) {
    if (error instanceof UnmodelledFieldError) return { type: 'opaque_text', name, text };
    throw error;
  }
}

/** A port alone is an output to it. A bare name must be known, or any typo would pass as one. */
function parseBarePort({ key, text }: Pair, context: FlowContext): Action {
  const isPort = /^["\d]/.test(key) || isReservedPort(key) || context.isPortName?.(key);
  if (isPort && key === text) return outputTo(parsePort(key, context));
  const names = [...PARSERS.keys(), ...UNMODELLED, 'drop', ...Object.keys(PORT)];
  const hint = suggestion(key, names) || (key === text ? ' For a port, write output:NAME.' : '');
  return fail(`${quoted(key || text)} is not an action.${hint}`);
}

function checkOrder(actions: Actions): void {
  let last: Action | undefined;
  for (const action of actions) {
    if (action.type === 'opaque_instruction') continue;
    // From OpenFlow 1.5 on, a meter is an action, and may stand anywhere among them.
    const [before, rank] = [last ? rankOf(last) : 1, rankOf(action)];
    if (last && (rank < before || (rank === before && rank > 1))) {
      fail(`${action.type} cannot follow ${last.type}. The order is: actions, ${ORDER_TEXT}.`);
    }
    last = action;
  }
}

const ORDER_TEXT = `${INSTRUCTIONS.slice(2).join(', ')}, each at most once`;

function rankOf({ type }: Action): number {
  return Math.max(1, INSTRUCTIONS.indexOf(type));
}

function parseEnqueue(text: string, context: FlowContext): Action {
  const [, port, queue] = /^(.+?)(?:[:,] ?|(?<=\d)q)(\d+)$/.exec(text) ?? [];
  if (!port || !queue) fail('write enqueue:PORT:QUEUE.');
  return {
    type: 'enqueue',
    port: parsePort(port, context),
    queue: parseInteger(queue, 32, 'a queue'),
  };
}

function parseDecTtl(text: string): Action {
  if (!text) return { type: 'dec_ttl' };
  const ids = text.split(',').map((id) => parseInteger(id.trim(), 16, "a controller's id"));
  return { type: 'dec_ttl', controllerIds: ids };
}

function parseResubmit(text: string, context: FlowContext): Action {
  const [portText, table, ct, extra] = text.split(',').map((part) => part.trim());
  const port = portText ? parsePort(portText, context) : PORT.IN_PORT;
  if ((ct && ct !== 'ct') || extra !== undefined || (port === PORT.IN_PORT && !table)) {
    fail('write resubmit:PORT, resubmit(,TABLE) or resubmit(PORT,TABLE).');
  }
  return {
    type: 'resubmit',
    ...(port !== PORT.IN_PORT && { port }),
    ...(table && table !== '255' ? { table: parseTable(table, context) } : {}),
    ...(ct ? { ct: true } : {}),
  };
}

function parseConjunction(text: string): Action {
  const [, id = '', k, n] = /^(\w+), ?(\d+)\/(\d+)$/.exec(text) ?? [];
  const [clause, clauses] = [Number(k), Number(n)];
  if (!(clause >= 1 && clause <= clauses && clauses >= 2 && clauses <= 64)) {
    fail('write conjunction(ID,K/N), with K from 1 to N and N from 2 to 64.');
  }
  return { type: 'conjunction', id: parseInteger(id, 32, 'a conjunction'), clause, clauses };
}

function parseCheckLarger(text: string): Action {
  const [length, bit] = splitArrow(text, 'check_pkt_larger(LENGTH)->FIELD[BIT]');
  const target = parseTarget(bit);
  if (target.bits !== 1) fail('check_pkt_larger writes one bit, such as reg0[0].');
  const bytes = parseInteger(length.replace(/\)$/, ''), 16, 'a length');
  return { type: 'check_pkt_larger', length: bytes, target };
}

function parseFinTimeout(text: string): Action {
  const given = namedArguments(text, 'fin_timeout', ['idle_timeout', 'hard_timeout']);
  return {
    type: 'fin_timeout',
    idleTimeout: parseInteger(given.idle_timeout ?? '0', 16, 'idle_timeout'),
    hardTimeout: parseInteger(given.hard_timeout ?? '0', 16, 'hard_timeout'),
  };
}
