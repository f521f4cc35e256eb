import { present } from '../../network/errors.js';
import { NONE } from '../symbolic/bdd.js';
import { STEPS, type SymbolicStep } from '../symbolic/conversations.js';
import type { Examples } from '../symbolic/examples.js';
import { judge } from '../symbolic/expectations.js';
import { withinLimits } from '../symbolic/limits.js';
import type { ReachGraph } from '../symbolic/reach-graph.js';
import type { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import type { Way } from '../symbolic/ways.js';
import type { Problem } from './problems.js';

/** Nothing, if the expectation is proved. */
export function expectationProblem(
  network: SymbolicNetwork,
  expectation: number,
  examples: Examples,
  limits: Set<string>,
): Problem | undefined {
  const undecided = { kind: 'undecided-expectation', expectation, rules: [] } as const;
  const problems = withinLimits(limits, (): Problem[] => {
    const judgement = judge(network, present(network.model.expectations[expectation]));
    const { graph } = judgement;
    for (const limit of graph.limits) limits.add(limit);
    const failing = graph.origins.filter((origin) => judgement.failing(origin) !== NONE);
    if (failing[0]) {
      const set = judgement.failing(failing[0]);
      const way = examples.wayTo(graph, failing[0], set);
      const example = examples.of(graph, way, set);
      const step = stepAstray(graph, way);
      const origins = failing.map(({ port }) => port);
      return [{ kind: 'failed-expectation', expectation, origins, rules: [], example, step }];
    }
    if (graph.limits.size > 0) return [{ ...undecided, cause: 'limit' }];
    if (graph.origins.every(({ injected }) => injected === NONE)) {
      return [{ ...undecided, cause: 'no-packets' }];
    }
    const open = graph.origins.find((origin) => judgement.undecided(origin) !== NONE);
    const example = open && examples.at(graph, open, judgement.undecided(open));
    return example ? [{ ...undecided, cause: 'unpredicted', example }] : [];
  });
  return problems ? problems[0] : { ...undecided, cause: 'limit' };
}

/** The packet of a conversation that a switch may choose to lose, or else the last that is sent. */
function stepAstray(graph: ReachGraph, { stops, values }: Way): SymbolicStep | undefined {
  const lossy = stops.find(({ ingress }) =>
    ingress.treatments.some(
      ({ guard, byChance, outputs }) =>
        byChance &&
        graph.network.space.bdd.has(guard, values) &&
        !outputs.some((output) => graph.follow(output) ?? graph.answer(output)),
    ),
  );
  const steps = (lossy ? [lossy] : stops).map(({ ingress }) => ingress.conversation?.step);
  return STEPS.findLast((step) => steps.includes(step));
}
