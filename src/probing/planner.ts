import { HeaderSpace } from '../hsa/symbolic/header-space.js';
import { type Limits, withinLimits } from '../hsa/symbolic/limits.js';
import { ReachGraph } from '../hsa/symbolic/reach-graph.js';
import { obstaclesOf, reachedRules } from '../hsa/symbolic/reached-rules.js';
import { SymbolicNetwork } from '../hsa/symbolic/symbolic-network.js';
import { matchOf } from '../hsa/symbolic/ways.js';
import type { Network } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { WorkOptions } from '../network/progress.js';
import type { Random } from '../network/random.js';
import type { Plan, PlannedLoop, UntestableRule } from './plan.js';
import { Course } from './planning/course.js';
import { Differences } from './planning/differences.js';
import { Draft } from './planning/draft.js';
import { coverExpectations } from './planning/expectations.js';
import { coverPorts, coverServices } from './planning/ports.js';
import { coverOverlaps, coverRules } from './planning/rules.js';

export interface PlanOptions extends WorkOptions {
  readonly random: Random;
  /** The same topology with the tables that the switches say they hold. */
  readonly reported?: Network;
  /** TCP and UDP destination ports to take across every switch. */
  readonly transportPorts?: readonly number[];
  /** Where packets may enter; the edge ports, by default. */
  readonly origins?: readonly PortRef[];
  readonly limits?: Limits;
}

/** Plans few classes of probes that together exercise all that can be exercised without looping. */
export function planProbes(network: Network, options: PlanOptions): Plan {
  const { random, reported, transportPorts = [], signal, onProgress } = options;
  const space = new HeaderSpace(reported ? [network, reported] : [network], options.limits);
  const intended = new SymbolicNetwork(network, space);
  const draft = new Draft(intended, random, transportPorts);
  const limits = new Set<string>();
  const explore = (origins: readonly PortRef[]): Course => {
    const graph = new ReachGraph(intended, origins, { signal });
    for (const limit of graph.limits) limits.add(limit);
    return new Course(graph);
  };
  let loops: PlannedLoop[] = [];

  const untestable = withinLimits(limits, (): UntestableRule[] => {
    onProgress?.({ task: 'analysing the header space' });
    const fromEdge = explore(options.origins ?? intended.cabling.edgePorts());
    loops = loopsOf(fromEdge, draft);

    onProgress?.({ task: 'planning probes' });
    const differences = reported && new Differences(network, new SymbolicNetwork(reported, space));
    differences?.cover(draft, fromEdge);
    coverExpectations(draft, limits, options);
    for (const cover of [coverRules, coverOverlaps, coverPorts, coverServices])
      cover(draft, fromEdge);
    // That no packet hits a rule cannot be read from a part of the graph.
    if (fromEdge.graph.limits.size > 0) return [];

    const reached = reachedRules(fromEdge.graph, draft.rules);
    const unreached = reached.missing();
    for (const rule of unreached) draft.forgo(rule);
    const starts = linkPortsToTry(draft, fromEdge, differences);
    if (starts.length > 0) {
      const fromLinks = explore(starts);
      differences?.cover(draft, fromLinks);
      for (const cover of [coverRules, coverPorts]) cover(draft, fromLinks);
    }
    return [
      ...draft.rules.missing().map((rule) => ({ ...rule, reason: 'loops' as const })),
      ...obstaclesOf(fromEdge.graph, unreached, limits, options),
    ];
  });
  return { classes: draft.classes, untestable: untestable ?? [], loops, limits: [...limits] };
}

function loopsOf({ loops }: Course, { sampler }: Draft): PlannedLoop[] {
  return loops.cycles(sampler).map(({ ports, example }) => ({
    from: example.origin.port,
    match: matchOf(sampler, example),
    cycle: ports,
  }));
}

/** What no packet from the edge reaches, or none without looping, one injected on a link may. */
function linkPortsToTry(draft: Draft, fromEdge: Course, differences?: Differences): PortRef[] {
  const { links, switches } = draft.network.model;
  const withRulesLeft = new Set(draft.rules.missing().map((rule) => rule.switch));
  const used = new Set(fromEdge.graph.ingresses.map(({ port }) => portAddress(port)));
  return links
    .flat()
    .filter((port) => !switches.get(port.switch)?.ports.get(port.port)?.down)
    .filter(
      (port) =>
        withRulesLeft.has(port.switch) ||
        differences?.isOpen(port.switch) ||
        (used.has(portAddress(port)) && !draft.ports.has(portAddress(port))),
    );
}
