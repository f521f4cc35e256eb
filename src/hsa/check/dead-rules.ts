import type { BaseFieldName } from '../../network/fields.js';
import { switchOf } from '../../network/network.js';
import type { RuleRef } from '../../network/rule.js';
import type { Examples } from '../symbolic/examples.js';
import { hasTraffic } from '../symbolic/obstacles.js';
import { ReachGraph } from '../symbolic/reach-graph.js';
import { reachedRules } from '../symbolic/reached-rules.js';
import type { Visit } from '../symbolic/visits.js';
import { everyWayIn } from '../symbolic/ways-in.js';
import type { Problem } from './problems.js';
import { findRules } from './sightings.js';

/** The rules that no packet can hit, by any way in and in any state. */
export function deadRules(graph: ReachGraph, examples: Examples, limits: Set<string>): Problem[] {
  const { network } = graph;
  const missing = reachedRules(graph)
    .missing()
    .filter((rule) => !hasTraffic(network, rule));
  if (missing.length === 0) return [];
  const widest = new ReachGraph(network, everyWayIn(network), { assumption: 'any-packet' });
  for (const limit of widest.limits) limits.add(limit);
  if (widest.limits.size > 0) return [];
  const reached = reachedRules(widest);
  const dead = missing.filter((rule) => !reached.has(rule));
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
  const { model } = graph.network;
  const byTable = new Map<string, Visit[]>();
  for (const { port, visits } of graph.ingresses) {
    for (const visit of visits) {
      const key = `${visit.view.table} ${port.switch}`;
      if (!byTable.get(key)?.push(visit)) byTable.set(key, [visit]);
    }
  }
  return ({ switch: name, row }) => {
    const { rules } = switchOf(model, name);
    let visits = byTable.get(`${rules.table(row)} ${name}`);
    if (!visits) return 'table';
    const match = rules.match(row);
    for (const [index, { field }] of match.entries()) {
      const start = match.slice(0, index + 1);
      visits = visits.filter((visit) => visit.meets(visit.view.packet.matching(start)));
      if (visits.length === 0) return field;
    }
    return undefined;
  };
}
