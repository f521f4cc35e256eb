import type { LearnAction, LearnSpec, Subfield } from '../../network/actions.js';
import { fieldOf } from '../../network/fields.js';
import { DEFAULT_PRIORITY } from '../../network/rule.js';
import { type FlowContext, parseTable } from './context.js';
import { actionFieldName, formatSubfield, isSubfield, parseSubfield } from './field-names.js';
import { parseImmediate, parseTarget, requireSameWidth, splitArrow } from './rewrites.js';
import { type Pair, commas, hex, parseBigInteger, parseInteger, splitPairs } from './syntax.js';
import { formatValue } from './values.js';

const SETTING =
  /^(?:table|priority|cookie|(?:fin_)?(?:idle|hard)_timeout|send_flow_rem|delete_learned|limit|result_dst)$/;

export function parseLearn(text: string, context: FlowContext): LearnAction {
  const pairs = splitPairs(text);
  const given = new Map(pairs.map(({ key, value }) => [key, value]));
  const number = (key: string, otherwise = 0, bits = 16): number =>
    parseInteger(given.get(key) ?? String(otherwise), bits, key);
  const result = given.get('result_dst');
  return {
    type: 'learn',
    table: parseTable(given.get('table') ?? '1', context),
    priority: number('priority', DEFAULT_PRIORITY),
    cookie: parseBigInteger(given.get('cookie') ?? '0', 64, 'cookie'),
    idleTimeout: number('idle_timeout'),
    hardTimeout: number('hard_timeout'),
    finIdleTimeout: number('fin_idle_timeout'),
    finHardTimeout: number('fin_hard_timeout'),
    sendFlowRemoved: given.has('send_flow_rem'),
    deleteLearned: given.has('delete_learned'),
    ...(given.has('limit') && { limit: number('limit', 0, 32) }),
    ...(result !== undefined && { result: parseTarget(result) }),
    specs: pairs.filter(({ key }) => !SETTING.test(key)).map((pair) => parseSpec(pair, context)),
  };
}

export function formatLearn(action: LearnAction): string {
  const setting = (key: string, value = 0): string | false => value !== 0 && `${key}=${value}`;
  return `learn(${commas(
    `table=${action.table}`,
    setting('idle_timeout', action.idleTimeout),
    setting('hard_timeout', action.hardTimeout),
    setting('fin_idle_timeout', action.finIdleTimeout),
    setting('fin_hard_timeout', action.finHardTimeout),
    action.priority !== DEFAULT_PRIORITY && `priority=${action.priority}`,
    action.sendFlowRemoved && 'send_flow_rem',
    action.deleteLearned && 'delete_learned',
    action.cookie !== 0n && `cookie=${hex(action.cookie)}`,
    setting('limit', action.limit),
    action.result && `result_dst=${formatSubfield(action.result)}`,
    action.specs.map(formatSpec).join(),
  )})`;
}

function parseSpec({ key, value }: Pair, context: FlowContext): LearnSpec {
  if (key === 'output') return { kind: 'output', source: parseSubfield(value) };
  if (key === 'load') {
    const [source, to] = splitArrow(value, 'load:VALUE->FIELD[]');
    const target = parseTarget(to);
    return { kind: 'load', source: parseSource(source, target, context), target };
  }
  const target = parseSubfield(key);
  return { kind: 'match', source: value ? parseSource(value, target, context) : target, target };
}

function parseSource(text: string, target: Subfield, context: FlowContext): Subfield | bigint {
  if (!isSubfield(text)) return parseImmediate(text, target, context);
  const source = parseSubfield(text);
  requireSameWidth(source, target);
  return source;
}

function formatSpec(spec: LearnSpec): string {
  if (spec.kind === 'output') return `output:${formatSubfield(spec.source)}`;
  const { source, target } = spec;
  const from = typeof source === 'bigint' ? hex(source) : formatSubfield(source);
  const to = formatSubfield(target);
  if (spec.kind === 'load') return `load:${from}->${to}`;
  if (typeof source === 'bigint' && target.bits === fieldOf(target.field).bits) {
    return `${actionFieldName(target.field)}=${formatValue(target.field, source)}`;
  }
  return from === to ? to : `${to}=${from}`;
}
