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

interface Obstacles {
  readonly rules: (RuleRef & { readonly reason: Obstacle })[];
  /** Where packets go in any state, if some rule is `stateful`. */
  readonly anyState?: ReachGraph;
}

/**
 * Those of the rules that no packet can hit, by any way in and in any state. If a limit is met it
 * is added to `limits`, and there are none.
 */
export function unreachableAmong(
  network: SymbolicNetwork,
  rules: readonly RuleRef[],
  limits: Set<string>,
  { signal }: WorkOptions = {},
): { rules: RuleRef[]; widest?: ReachGraph } {
  // A rule's own counters outweigh the analysis, which may have been told wrong of the ports.
  const quiet = rules.filter(
    (rule) => !switchOf(network.model, rule.switch).rules.hasTraffic(rule.row),
  );
  if (quiet.length === 0) return { rules: [] };
  const graph = new ReachGraph(network, everyWayIn(network), { signal, assumption: 'any-packet' });
  for (const limit of graph.limits) limits.add(limit);
  if (graph.limits.size > 0) return { rules: [] };
  const reached = reachedRules(graph);
  return { rules: quiet.filter((rule) => !reached.has(rule)), widest: graph };
}

/** Says of each of these rules, which no first packet of the graphs hits, what it would take. */
export function obstaclesOf(
  graphs: readonly [ReachGraph, ...ReachGraph[]],
  rules: readonly RuleRef[],
  limits: Set<string>,
  options: WorkOptions = {},
): Obstacles {
  const [{ network }] = graphs;
  const unreachable = new Set(unreachableAmong(network, rules, limits, options).rules);
  const explained: Obstacles['rules'] = [];
  let anyState: ReachGraph | undefined;
  let open = rules.filter((rule) => !unreachable.has(rule));
  for (const [assumption, reason, origins] of open.length > 0 ? stagesOf(graphs) : []) {
    if (open.length === 0) break;
    const wider = new ReachGraph(network, origins, { signal: options.signal, assumption });
    for (const limit of wider.limits) limits.add(limit);
    const reached = wider.limits.size > 0 ? undefined : reachedRules(wider);
    for (const rule of open) if (reached?.has(rule) ?? true) explained.push({ ...rule, reason });
    open = open.filter((rule) => reached?.has(rule) === false);
    if (assumption === 'any-state') anyState = wider;
  }
  for (const rule of open) explained.push({ ...rule, reason: 'unusual-packet' });
  for (const rule of unreachable) explained.push({ ...rule, reason: 'unreachable' });
  return { rules: explained, anyState };
}

/** The wider analyses that can reach more than the graphs did, the narrowest first. */
function stagesOf(
  graphs: readonly [ReachGraph, ...ReachGraph[]],
): [Assumption, Obstacle, PortRef[]][] {
  const [{ network }] = graphs;
  const origins = graphs.flatMap((graph) => graph.origins.map(({ port }) => port));
  const switches = [...network.model.switches.values()];
  const down = switches.flatMap(({ name, ports }) =>
    [...ports.values()]
      .filter((port) => port.down)
      .map(({ number }) => ({ switch: name, port: number })),
  );
  const stages: [Assumption, Obstacle, PortRef[]][] = [];
  if (graphs.some((graph) => graph.notModelled.some((name) => name !== HELD_FRAGMENT))) {
    stages.push(['any-result', 'not-modelled', origins]);
  }
  if (network.uses('ct') || network.uses('learn')) stages.push(['any-state', 'stateful', origins]);
  if (down.length > 0 || switches.some((sw) => watchedPorts(sw).length > 0)) {
    const edges = down.filter((port) => !network.cabling.peer(port));
    stages.push(['any-ports', 'port-state', [...origins, ...edges]]);
  }
  return stages;
}
