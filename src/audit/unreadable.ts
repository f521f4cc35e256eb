import type { Gap } from '../detection/result.js';
import { unreadableGaps } from '../formats/dump/unreadable.js';
import type { Network, Switch } from '../network/network.js';
import { RuleList } from '../network/rule-list.js';
import { type Rule, ruleKey } from '../network/rule.js';

/** A gap for each entry that one of an audit's sides holds and its model lacks. */
export function gapsOfUnreadable(...sides: (Network | undefined)[]): Gap[] {
  const all = sides.flatMap((side) => (side ? unreadableGaps(side) : []));
  return all.map((gap) => ({ kind: 'unreadable', ...gap }));
}

/**
 * The switch without the entries that may be those which could not be read of the other side.
 * Kept, they would look like entries that it has too many of, or that the other side has lost.
 */
export function withoutCounterparts(sw: Switch, other: Switch): Switch {
  const { unreadable = [] } = other;
  if (unreadable.length === 0) return sw;
  const known = new Set(Array.from(other.rules, ruleKey));
  const mayBeOne = (rule: Rule): boolean =>
    !known.has(ruleKey(rule)) &&
    unreadable.some(
      ({ kind, table = rule.table, priority = rule.priority }) =>
        kind === 'rule' && table === rule.table && priority === rule.priority,
    );
  const rules = new RuleList(sw.rules.pool);
  for (const rule of sw.rules) if (!mayBeOne(rule)) rules.add(rule);
  const without = <T>(entries: ReadonlyMap<number, T>, kind: string): Map<number, T> =>
    new Map(
      [...entries].filter(
        ([id]) => !unreadable.some((each) => each.kind === kind && each.id === id),
      ),
    );
  return { ...sw, rules, groups: without(sw.groups, 'group'), meters: without(sw.meters, 'meter') };
}
