import { ruleMeaning } from '../detection/compare-tables.js';
import type { Gap } from '../detection/result.js';
import { missingGroups } from '../hsa/unmodelled.js';
import { type Network, placeOfRule, switchOf } from '../network/network.js';
import { RuleList } from '../network/rule-list.js';
import type { RuleRef } from '../network/rule.js';
import type { Shadow } from '../shadow/shadow.js';

/** What kept the shadow from holding the tables that it was given. */
export function refusalGaps(loaded: Network, refusals: Shadow['refusals']): Gap[] {
  const groups = missingGroups(loaded).map(({ switch: name, group, rows: [row = 0] }): Gap => ({
    kind: 'missing-group',
    message: `${name} has rules that use group ${group}, which is not defined`,
    switch: name,
    place: placeOfRule(loaded, { switch: name, row }),
  }));
  const refused = refusals.map(({ switch: name, what, reason, place }): Gap => ({
    kind: 'refused',
    message: `${name} refused ${what}: ${reason}`,
    switch: name,
    place,
  }));
  return [...groups, ...refused];
}

/**
 * `network` without the rules of `loaded` that were refused. A switch that said openly that it
 * does not hold a rule is not accused of disobeying it.
 */
export function withoutRefused(
  network: Network,
  loaded: Network,
  refusals: Shadow['refusals'],
): Network {
  const refused = refusals.flatMap(({ switch: name, row }): RuleRef[] =>
    row === undefined ? [] : [{ switch: name, row }],
  );
  const switches = new Map(network.switches);
  for (const sw of network.switches.values()) {
    const keys = new Set(
      refused
        .filter((ref) => ref.switch === sw.name)
        .map((ref) => ruleMeaning(switchOf(loaded, sw.name).rules.get(ref.row))),
    );
    if (keys.size === 0) continue;
    const kept = [...sw.rules].filter((rule) => !keys.has(ruleMeaning(rule)));
    switches.set(sw.name, { ...sw, rules: RuleList.from(kept, network.pool) });
  }
  return { ...network, switches };
}
