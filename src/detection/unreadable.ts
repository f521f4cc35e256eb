import { unreadableGaps } from '../formats/dump/unreadable.js';
import type { Network, Switch } from '../network/network.js';
import { RuleList } from '../network/rule-list.js';
import type { Rule } from '../network/rule.js';
import { entryKey } from './compare-tables.js';
import type { Gap } from './result.js';

/** A gap for each entry that one of an audit's sides holds and its model lacks. */
export function gapsOfUnreadable(...sides: (Network | undefined)[]): Gap[] {
  const all = sides.flatMap((side) => (side ? unreadableGaps(side) : []));
  return all.map((gap) => ({ kind: 'unreadable', ...gap }));
}

type Tables = Pick<Switch, 'rules' | 'groups' | 'meters'>;

/**
 * A switch's tables, with the entries of the other side that may be those which could not be read of
 * them. Without these, the two sides would seem to differ where nothing shows that they do.
 */
export function withUnreadableAsFound(sw: Switch, other: Tables): Switch {
  const { unreadable = [] } = sw;
  if (unreadable.length === 0) return sw;
  const known = new Set(Array.from(sw.rules, (rule) => entryKey({ rule })));
  const mayBeOne = (rule: Rule): boolean =>
    unreadable.some(
      ({ kind, table = rule.table, priority = rule.priority }) =>
        kind === 'rule' && table === rule.table && priority === rule.priority,
    ) && !known.has(entryKey({ rule }));
  const found = [...other.rules].filter(mayBeOne).map((rule) => ({ ...rule, line: undefined }));
  const withFound = <T>(
    own: ReadonlyMap<number, T>,
    others: typeof own,
    kind: string,
  ): typeof own =>
    new Map([
      ...own,
      ...[...others].filter(([id]) =>
        unreadable.some((each) => each.kind === kind && each.id === id),
      ),
    ]);
  return {
    ...sw,
    rules: RuleList.from([...sw.rules, ...found], sw.rules.pool),
    groups: withFound(sw.groups, other.groups, 'group'),
    meters: withFound(sw.meters, other.meters, 'meter'),
  };
}
