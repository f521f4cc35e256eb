import {
  DEFAULT_PRIORITY,
  NO_OPTIONS,
  RULE_FLAGS,
  type Rule,
  type RuleOptions,
} from '../../network/rule.js';
import { quoted } from '../suggestion.js';
import { type FlowContext, parseTable } from './context.js';
import { formatActions } from './format-actions.js';
import { formatMatch } from './format-match.js';
import { parseActions } from './parse-actions.js';
import { matchOfPairs } from './parse-match.js';
import { type Pair, fail, hex, parseBigInteger, parseInteger, splitPairs } from './syntax.js';

/** All of a rule but its actions. */
type RuleHead = Omit<Rule, 'actions' | 'line'>;

export const ACTIONS_KEY = /(?<![^\s,])actions?=/;

/** What a dump says of a rule's past. */
const COUNTERS =
  /\b(?:duration=[\d.]+s?|(?:n_(?:offload_)?(?:packets|bytes)|idle_age|hard_age)=(?:\d+|\?))(?:, ?| |$)/g;

const HAS_TRAFFIC = /\bn_packets=0*[1-9]/;

const SETTINGS =
  /^(?:table|table_id|priority|cookie|(?:idle|hard)_(?:timeout|age)|importance|duration|n_packets|n_bytes)$/;

const COMMANDS = /^(?:modify|delete)(?:_strict)?$/;

/** Reads one rule, as `ovs-ofctl` prints or reads it. */
export function parseRule(text: string, context: FlowContext = {}): Rule {
  const [head, actions] = splitRule(text);
  return { ...parseRuleHead(head, context), actions: parseActions(actions, context) };
}

/** One line that `ovs-ofctl add-flows` accepts. */
export function formatRule({ table, priority, match, actions, options }: Rule): string {
  const settings = formatSettings(table, options);
  return joinRule(settings, priority, formatMatch(match), formatActions(actions));
}

/** Whether the counters in a rule's text show that packets have hit it. */
export function showsTraffic(text: string): boolean {
  return HAS_TRAFFIC.test(text);
}

/** A rule from its printed parts, for those who print many and keep the parts. */
export function joinRule(
  settings: string,
  priority: number,
  match: string,
  actions: string,
): string {
  if (priority === DEFAULT_PRIORITY) return `${settings}${match}${match && ' '}actions=${actions}`;
  return `${settings}priority=${priority}${match && ','}${match} actions=${actions}`;
}

/** The text before `actions=`, less its counters, and the text after. */
export function splitRule(text: string): [head: string, actions: string] {
  const at = text.search(ACTIONS_KEY);
  if (at < 0) {
    refuseCommand(/\w*/.exec(text.trimStart())?.[0] ?? '');
    if (/\bused:.* actions:/.test(text.slice(0, 4096))) {
      fail("this is an entry of the datapath's cache. Save the output of ovs-ofctl dump-flows.");
    }
    fail(`${quoted(text.trim())} is not a rule: it has no "actions=".`);
  }
  const head = text.slice(0, at);
  const counted = head.includes('n_bytes=') || head.includes('duration=');
  return [counted ? head.replace(COUNTERS, '') : head, text.slice(text.indexOf('=', at) + 1)];
}

export function parseRuleHead(text: string, context: FlowContext): RuleHead {
  let [table, priority] = [0, DEFAULT_PRIORITY];
  const options = { ...NO_OPTIONS };
  const fields: Pair[] = [];
  for (const pair of splitPairs(text.replace(COUNTERS, '').replace(/^\s*(?:flow )?add\s/, ''))) {
    const { key, value } = pair;
    refuseCommand(key);
    if (key === 'table' || key === 'table_id') table = parseTable(value, context);
    else if (key === 'priority') priority = parseInteger(value, 16, key);
    else if (key === 'cookie') options.cookie = parseBigInteger(value, 64, key);
    else if (key === 'idle_timeout') options.idleTimeout = parseInteger(value, 16, key);
    else if (key === 'hard_timeout') options.hardTimeout = parseInteger(value, 16, key);
    else if (key === 'importance') options.importance = parseInteger(value, 16, key);
    else if (isFlag(key)) options.flags |= RULE_FLAGS[key];
    else fields.push(pair);
  }
  return { table, priority, match: matchOfPairs(fields, context), options };
}

/** What comes before the priority. It is empty, or ends in a space. */
export function formatSettings(table: number, options: RuleOptions): string {
  const { cookie, idleTimeout, hardTimeout, importance, flags } = options;
  const parts = [
    cookie !== 0n && `cookie=${hex(cookie)},`,
    table !== 0 && `table=${table},`,
    idleTimeout !== 0 && `idle_timeout=${idleTimeout},`,
    hardTimeout !== 0 && `hard_timeout=${hardTimeout},`,
    ...Object.entries(RULE_FLAGS).map(([name, bit]) => (flags & bit) !== 0 && name),
    importance !== 0 && `importance=${importance},`,
  ];
  return parts.map((part) => (part ? `${part} ` : '')).join('');
}

/** Whether a word says something of a rule other than what it matches or does. */
export function isRuleWord(word: string): boolean {
  return SETTINGS.test(word) || isFlag(word);
}

function isFlag(key: string): key is keyof typeof RULE_FLAGS {
  return Object.hasOwn(RULE_FLAGS, key);
}

function refuseCommand(word: string): void {
  if (COMMANDS.test(word)) {
    fail(`"${word}" changes a table, but a flow file describes one. List the rules that result.`);
  }
}
