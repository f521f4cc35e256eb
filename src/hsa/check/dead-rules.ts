import type { BaseFieldName } from '../../network/fields.js';
import { switchOf } from '../../network/network.js';
import type { RuleRef } from '../../network/rule.js';
import type { Examples } from '../symbolic/examples.js';
import { unreachableAmong } from '../symbolic/obstacles.js';
import type { ReachGraph } from '../symbolic/reach-graph.js';
import { lookupsOf, reachedRules } from '../symbolic/reached-rules.js';
import type { Problem } from './problems.js';
import { findRules } from './sightings.js';

/** The rules that no packet can hit, by any way in and in any state. */
export function deadRules(graph: ReachGraph, examples: Examples, limits: Set<string>): Problem[] {
  const { rules: dead, widest } = unreachableAmong(
    graph.network,
    reachedRules(graph).missing(),
    limits,
  );
  if (!widest) return [];
  const matching = findRules(graph, dead, ({ levels }) => levels.flatMap(({ rules }) => rules));
  const unmetOf = unmetFields(widest);
  return dead.map((rule) => {
    const place = matching(rule);
    if (!place)
      return { kind: 'dead-rule', cause: 'unreachable', unmet: unmetOf(rule), rules: [rule] };
    const way = examples.wayTo(graph, place.ingress, place.set);
    const winners = place.view.hitBy(way.values);
    return {
      kind: 'dead-rule',
      cause: 'shadowed',
      rules: [rule, ...winners.map(({ row }) => ({ switch: rule.switch, row }))],
      example: examples.of(graph, way, place.set),
    };
  });
}

/**
 * What keeps packets from a rule: `table` if none gets to its table, or else the first field of its
 * match at which none is left. Nothing, if some match it and higher rules take them.
 */
function unmetFields(graph: ReachGraph): (rule: RuleRef) => BaseFieldName | 'table' | undefined {
  const { model, space } = graph.network;
  const lookups = lookupsOf(graph);
  return ({ switch: name, row }) => {
    const { rules } = switchOf(model, name);
    const views = [...(lookups.get(name) ?? [])].filter(
      ([{ table }]) => table === rules.table(row),
    );
    if (views.length === 0) return 'table';
    const match = rules.match(row);
    return match.find((_, index) =>
      views.every(
        ([{ packet }, guard]) =>
          !space.bdd.meets(guard, packet.matching(match.slice(0, index + 1))),
      ),
    )?.field;
  };
}
