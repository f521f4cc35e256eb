import { termOf } from '../../network/match.js';
import { switchOf } from '../../network/network.js';
import { PORT, type PortRef, portAddress } from '../../network/ports.js';
import type { RuleRef } from '../../network/rule.js';
import type { Examples } from '../symbolic/examples.js';
import { ReachGraph } from '../symbolic/reach-graph.js';
import { obstaclesOf, reachedRules } from '../symbolic/reached-rules.js';
import type { Problem } from './problems.js';
import { findRules } from './sightings.js';

/** The rules that no packet can hit, whatever its connection and whatever has been learned. */
export function deadRules(graph: ReachGraph, examples: Examples, limits: Set<string>): Problem[] {
  const unreached = obstaclesOf(graph, reachedRules(graph).missing(), limits)
    .filter(({ reason }) => reason === 'unreachable')
    .map(({ switch: name, row }) => ({ switch: name, row }));
  const dead = notHitFromInside(graph, unreached, limits);
  const matching = findRules(graph, dead, ({ levels }) => levels.flatMap(({ rules }) => rules));
  return dead.map((rule) => {
    const place = matching(rule);
    if (!place) return { kind: 'dead-rule', cause: 'unreachable', rules: [rule] };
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

/** Where a rule matches `LOCAL` or `CONTROLLER` as its ingress port, packets enter there too. */
function notHitFromInside(
  { network }: ReachGraph,
  rules: RuleRef[],
  limits: Set<string>,
): RuleRef[] {
  const inner = new Map<string, PortRef>();
  for (const { switch: name, row } of rules) {
    const port = Number(termOf(switchOf(network.model, name).rules.match(row), 'in_port')?.value);
    if (port !== PORT.LOCAL && port !== PORT.CONTROLLER) continue;
    inner.set(portAddress({ switch: name, port }), { switch: name, port });
  }
  if (inner.size === 0) return rules;
  const graph = new ReachGraph(network, [...inner.values()], { assumption: 'any-state' });
  for (const limit of graph.limits) limits.add(limit);
  if (graph.limits.size > 0) return [];
  const reached = reachedRules(graph);
  return rules.filter((rule) => !reached.has(rule));
}
