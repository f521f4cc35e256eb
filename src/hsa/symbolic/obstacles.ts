import { watchedPorts } from '../../network/failures.js';
import { switchOf } from '../../network/network.js';
import type { PortRef } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import type { RuleRef } from '../../network/rule.js';
import type { Assumption } from './assumptions.js';
import { HELD_FRAGMENT } from './connections.js';
import { ReachGraph } from './reach-graph.js';
import { reachedRules } from './reached-rules.js';
import type { SymbolicNetwork } from './symbolic-network.js';
import { everyWayIn } from './ways-in.js';

export type Obstacle =
  'not-modelled' | 'stateful' | 'port-state' | 'unusual-packet' | 'unreachable';

type Stage = readonly [Assumption, Obstacle, origins: readonly PortRef[]];

/**
 * Says of each of these rules, which no first packet of the graphs hits, what it would take. If a
 * limit is met it is added to `limits`, and no rule is called unreachable.
 */
export function* obstaclesOf(
  graphs: readonly [ReachGraph, ...ReachGraph[]],
  rules: readonly RuleRef[],
  limits: Set<string>,
  { signal }: WorkOptions = {},
): Generator<undefined, (RuleRef & { readonly reason: Obstacle })[]> {
  const [{ network }] = graphs;
  const explained: (RuleRef & { readonly reason: Obstacle })[] = [];
  let open = rules;
  for (const [assumption, reason, origins] of open.length > 0 ? stagesOf(graphs) : []) {
    if (open.length === 0) break;
    const wider = new ReachGraph(network, origins, { signal, assumption, stepwise: true });
    yield* wider.steps();
    for (const limit of wider.limits) limits.add(limit);
    const reached = wider.limits.size > 0 ? undefined : reachedRules(wider);
    for (const rule of open) if (reached?.has(rule) ?? true) explained.push({ ...rule, reason });
    open = open.filter((rule) => reached?.has(rule) === false);
  }
  for (const rule of open) {
    explained.push({
      ...rule,
      reason: hasTraffic(network, rule) ? 'unusual-packet' : 'unreachable',
    });
  }
  return explained;
}

/** A rule's own counters outweigh the analysis, which may have been told wrong of the ports. */
export function hasTraffic({ model }: SymbolicNetwork, { switch: name, row }: RuleRef): boolean {
  return switchOf(model, name).rules.hasTraffic(row);
}

/** The wider analyses that can reach more than the graphs did, the narrowest first. */
function stagesOf(graphs: readonly [ReachGraph, ...ReachGraph[]]): Stage[] {
  const [{ network }] = graphs;
  const origins = graphs.flatMap((graph) => graph.origins.map(({ port }) => port));
  const switches = [...network.model.switches.values()];
  const down = switches.flatMap(({ name, ports }) =>
    [...ports.values()]
      .filter((port) => port.down)
      .map(({ number }) => ({ switch: name, port: number })),
  );
  const stages: Stage[] = [];
  if (graphs.some((graph) => graph.notModelled.some((name) => name !== HELD_FRAGMENT))) {
    stages.push(['any-result', 'not-modelled', origins]);
  }
  if (network.uses('ct') || network.uses('learn')) stages.push(['any-state', 'stateful', origins]);
  if (down.length > 0 || switches.some((sw) => watchedPorts(sw).length > 0)) {
    const edges = down.filter((port) => !network.cabling.peer(port));
    stages.push(['any-ports', 'port-state', [...origins, ...edges]]);
  }
  return [...stages, ['any-packet', 'unusual-packet', everyWayIn(network)]];
}
