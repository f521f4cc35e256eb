import type { Action, LearnAction, LearnSpec } from '../network/actions.js';
import { type Headers, ones } from '../network/fields.js';
import { type Constraint, makeMatch, matches } from '../network/match.js';
import { FIRST_RESERVED_16, PORT, widenPort } from '../network/ports.js';
import { NO_OPTIONS, ruleKey } from '../network/rule.js';
import type { Flow } from './flow.js';
import type { Hit } from './lookup.js';
import type { Pass } from './pass.js';
import { EMPTY_SWITCH_STATE, type LearnedRule } from './state.js';

const LEARNABLE_PORTS: readonly number[] = [PORT.IN_PORT, PORT.FLOOD, PORT.ALL, PORT.LOCAL];

/** Adds a rule to the switch's state, in place of any with the same match and priority. */
export function learn(pass: Pass, action: LearnAction): void {
  const { flow } = pass;
  const { table, priority, specs, result, limit, cookie, idleTimeout, hardTimeout } = action;
  const rule: LearnedRule = {
    table,
    priority,
    match: makeMatch(specs.flatMap((spec) => (spec.kind === 'match' ? valueOf(flow, spec) : []))),
    actions: specs.flatMap((spec) => actionOf(flow, spec)),
    options: { ...NO_OPTIONS, cookie, idleTimeout, hardTimeout },
    learnedBy: pass.row,
  };
  // Other traffic counts towards a limit, so it may be full.
  const isAdded = !limit || pass.choose(2) === 0;
  if (result) flow.write(result, BigInt(isAdded));
  if (!isAdded) return;
  const state = pass.state ?? EMPTY_SWITCH_STATE;
  const key = ruleKey(rule);
  pass.state = {
    ...state,
    learned: [...state.learned.filter((each) => ruleKey(each) !== key), rule],
  };
  pass.events?.push({ kind: 'learn', rule });
}

/**
 * The rules that may win a lookup, given the best of the switch's own; undefined stands for a miss.
 * A rule that this very packet has taught may be in the table yet, or not.
 */
export function withLearned(
  { sw: { rules }, state, learnedBefore }: Pass,
  table: number,
  headers: Headers,
  own: readonly Hit[],
): (Hit | LearnedRule | undefined)[] {
  const applies = (rule: LearnedRule): boolean =>
    rule.table === table && matches(rule.match, headers);
  const earlier = learnedBefore.filter(applies);
  const replaced = new Set(earlier.map(ruleKey));
  const standing = [...earlier, ...own.filter(({ row }) => !replaced.has(ruleKey(rules.get(row))))];
  const priorityOf = (hit: Hit | LearnedRule): number =>
    'row' in hit ? rules.priority(hit.row) : hit.priority;
  const top = Math.max(0, ...standing.map(priorityOf));
  const fresh = (state?.learned ?? []).filter(
    (rule) => applies(rule) && rule.priority >= top && !earlier.includes(rule),
  );
  const best = standing.filter((hit) => priorityOf(hit) === top);
  return [...(best.length > 0 ? best : [undefined]), ...fresh];
}

function valueOf(
  flow: Flow,
  { source, target }: Exclude<LearnSpec, { kind: 'output' }>,
): Required<Constraint> {
  const value = typeof source === 'bigint' ? source : flow.read(source);
  const offset = BigInt(target.offset);
  return { field: target.field, value: value << offset, mask: ones(target.bits) << offset };
}

function actionOf(flow: Flow, spec: LearnSpec): Action[] {
  if (spec.kind !== 'output') {
    return spec.kind === 'load' ? [{ type: 'set_field', ...valueOf(flow, spec) }] : [];
  }
  const number = Number(flow.read(spec.source));
  const port = widenPort(number);
  const isPort = number < FIRST_RESERVED_16 || (number <= 0xffff && LEARNABLE_PORTS.includes(port));
  return isPort ? [{ type: 'output', port }] : [];
}
