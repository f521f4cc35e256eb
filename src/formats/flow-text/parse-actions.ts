import type { Action, Actions } from '../../network/actions.js';
import { fieldOf } from '../../network/fields.js';
import { PORT } from '../../network/ports.js';
import { quoted, suggestion } from '../suggestion.js';
import {
  parseCheckLarger,
  parseConjunction,
  parseDecTtl,
  parseEnqueue,
  parseFinTimeout,
  parseResubmit,
} from './compound-actions.js';
import { parseCt, parseNat } from './conntrack.js';
import { type FlowContext, isReservedPort, parsePort, parseTable } from './context.js';
import { UnmodelledFieldError, parseSubfield } from './field-names.js';
import { parseBundle, parseMultipath } from './hashing.js';
import { checkInstructionOrder } from './instruction-order.js';
import { parseLearn } from './learn.js';
import { outputTo, parseController, parseOutput } from './outputs.js';
import { SETTERS, parseLoad, parseMove, parseSetField, parseTarget } from './rewrites.js';
import { SPELLINGS } from './spellings.js';
import {
  type Pair,
  UnknownWordError,
  fail,
  parseBytes,
  parseInteger,
  splitPairs,
} from './syntax.js';
import { parseValue } from './values.js';

type Parser = (value: string, context: FlowContext) => Action;

/** Actions of Open vSwitch that the model lacks. */
const UNMODELLED = [
  'sample',
  'encap',
  'decap',
  'dec_nsh_ttl',
  'delete_field',
  'debug_recirc',
  'debug_slow',
];

const WITH_ETH_TYPE = ['push_vlan', 'push_mpls', 'pop_mpls', 'push_pbb'] as const;
const BARE = [
  'pop_vlan',
  'pop_pbb',
  'copy_ttl_in',
  'copy_ttl_out',
  'dec_mpls_ttl',
  'pop_queue',
  'exit',
  'ct_clear',
  'clear_actions',
] as const;

const RESPELLED = new Set(['load', 'strip_vlan', ...Object.keys(SETTERS)]);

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
    ...Object.fromEntries(WITH_ETH_TYPE.map((type) => [type, withEthType(type)])),
    ...Object.fromEntries(BARE.map((type) => [type, bare(type)])),
    strip_vlan: bare('pop_vlan'),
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
  checkInstructionOrder(actions);
  return actions;
}

export function isActionWord(word: string): boolean {
  const name = word.toLowerCase();
  return PARSERS.has(name) || UNMODELLED.includes(name) || name === 'drop' || isReservedPort(word);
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
  const reason = `${quoted(key || text)} is not an action.${hint}`;
  if (!/^[a-z]\w*$/i.test(key)) fail(reason);
  throw new UnknownWordError(reason, hint !== '');
}

function bare(type: (typeof BARE)[number]): Parser {
  return (value) => (value ? fail(`${type} takes no argument.`) : { type });
}

function withEthType(type: (typeof WITH_ETH_TYPE)[number]): Parser {
  return (value) => ({ type, ethType: parseInteger(value, 16, `the type of ${type}`) });
}
