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
  readonly limits?: Limits;
}

/** Plans few classes of probes that together exercise all that can be exercised without looping. */
export function planProbes(network: Network, options: PlanOptions): Plan {
  const { random, reported, transportPorts = [], onProgress } = options;
  const space = new HeaderSpace(reported ? [network, reported] : [network], options.limits);
  const intended = new SymbolicNetwork(network, space);
  const draft = new Draft(intended, random, transportPorts);
  const limits = new Set<string>();
  const explore = (origins: readonly PortRef[]): Course => {
    const graph = new ReachGraph(intended, origins, { signal: options.signal });
    for (const limit of graph.limits) limits.add(limit);
    return new Course(graph);
  };
  let loops: PlannedLoop[] = [];
  let untestable: UntestableRule[] = [];

  withinLimits(limits, () => {
    onProgress?.({ task: 'analysing the header space' });
    const fromEdge = explore(intended.cabling.edgePorts());
    loops = fromEdge.loops.cycles(draft.sampler).map(({ ports, example }) => ({
      from: example.origin.port,
      match: matchOf(draft.sampler, example),
      cycle: ports,
    }));

    onProgress?.({ task: 'planning probes' });
    const differences = reported && new Differences(network, new SymbolicNetwork(reported, space));
    differences?.cover(draft, fromEdge);
    coverExpectations(draft, limits, options);
    coverRules(draft, fromEdge);
    coverOverlaps(draft, fromEdge);
    coverPorts(draft, fromEdge);
    coverServices(draft, fromEdge);

    const reached = reachedRules(fromEdge.graph);
    const unreached = reached.missing();
    const looping = draft.rules.missing().filter((rule) => reached.has(rule));
    const behindLoops = new Set(looping.map((rule) => rule.switch));
    const inner = network.links.flat().filter((port) => isUp(network, port));
    const used = new Set(
      fromEdge.graph.ingresses.filter((each) => each.reached).map(({ port }) => portAddress(port)),
    );
    const starts = inner.filter(
      (port) =>
        behindLoops.has(port.switch) ||
        differences?.isOpen(port.switch) ||
        (used.has(portAddress(port)) && !draft.ports.has(portAddress(port))),
    );
    if (starts.length > 0) {
      // What no packet from the edge can reach without looping, one injected on a link may.
      const fromLinks = explore(starts);
      for (const rule of unreached) draft.rules.of(rule.switch)[rule.row] = 1;
      differences?.cover(draft, fromLinks);
      coverRules(draft, fromLinks);
      coverPorts(draft, fromLinks);
    }

    if (fromEdge.graph.limits.size > 0) return;
    untestable = [
      ...looping
        .filter((rule) => !draft.rules.has(rule))
        .map((rule) => ({ ...rule, reason: 'loops' as const })),
      ...obstaclesOf(fromEdge.graph, unreached, limits, options),
    ];
  });
  return { classes: draft.classes, untestable, loops, limits: [...limits] };
}

function isUp({ switches }: Network, { switch: name, port }: PortRef): boolean {
  return !switches.get(name)?.ports.get(port)?.down;
}
