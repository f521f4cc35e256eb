import type { InputNote, Network } from '../../network/network.js';
import { Examples } from '../symbolic/examples.js';
import { HeaderSpace } from '../symbolic/header-space.js';
import { type Limits, withinLimits } from '../symbolic/limits.js';
import { Loops } from '../symbolic/loops.js';
import { ReachGraph } from '../symbolic/reach-graph.js';
import { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import { deadRules } from './dead-rules.js';
import { expectationProblem } from './expectations.js';
import { blackHoles, loopProblems } from './lost-packets.js';
import type { Problem } from './problems.js';
import { ambiguousOverlaps, missingPrerequisites } from './unclear-rules.js';

export interface CheckResult {
  readonly problems: readonly Problem[];
  /** Unless this is empty, there may be more problems. */
  readonly limits: readonly string[];
  /** What some packets meet, and are not followed beyond. */
  readonly notModelled: readonly string[];
  /** The number of ports by which packets enter. */
  readonly edgePorts: number;
}

/** Looks for problems in the rules, over every packet that can enter by an edge port. */
export function checkNetwork(
  model: Network,
  notes: readonly InputNote[] = [],
  bounds?: Limits,
): CheckResult {
  const space = new HeaderSpace([model], bounds);
  const network = new SymbolicNetwork(model, space);
  const examples = new Examples(space);
  const graph = new ReachGraph(network, network.cabling.edgePorts());
  const limits = new Set(graph.limits);
  const attempt = (find: () => Problem[]): Problem[] => withinLimits(limits, find) ?? [];
  const loops = withinLimits(limits, () => new Loops(graph));
  // That something never happens cannot be read from a part of the graph.
  const isWhole = graph.limits.size === 0;
  const problems = [
    attempt(() => (loops ? loopProblems(graph, loops, examples) : [])),
    model.expectations.flatMap(
      (_, index) => expectationProblem(network, index, examples, limits) ?? [],
    ),
    attempt(() => (loops && isWhole ? blackHoles(graph, loops, examples) : [])),
    attempt(() => ambiguousOverlaps(graph, examples)),
    attempt(() => missingPrerequisites(graph, notes, examples)),
    attempt(() => (isWhole ? deadRules(graph, examples, limits) : [])),
  ].flat();
  const treatments = graph.ingresses.flatMap((ingress) => ingress.treatments);
  const notModelled = [...new Set(treatments.flatMap(({ unmodelled }) => unmodelled))].sort();
  return { problems, limits: [...limits], notModelled, edgePorts: graph.origins.length };
}
