import type { RuleRef } from '../../network/rule.js';
import type { Examples } from '../symbolic/examples.js';
import type { Loops } from '../symbolic/loops.js';
import { matchesCovering } from '../symbolic/covers.js';
import type { ReachGraph } from '../symbolic/reach-graph.js';
import type { Stop } from '../symbolic/ways.js';
import type { Problem } from './problems.js';

/** Cycles of links, and of tables within one switch. */
export function loopProblems(graph: ReachGraph, loops: Loops, examples: Examples): Problem[] {
  const { sampler } = examples;
  const problems = loops.cycles(sampler).map(({ ports, example, ingresses, packets }): Problem => ({
    kind: 'loop',
    cycle: ports,
    step: [...ingresses][0]?.conversation?.step,
    packets: matchesCovering(graph.network, sampler, packets),
    rules: rulesOf(example.stops.filter(({ ingress }) => ingresses.has(ingress))),
    example: examples.of(graph, example, loops.from(example.origin)),
  }));
  const reported = new Set<string>();
  for (const ingress of graph.ingresses) {
    const { switch: name } = ingress.port;
    const endless = ingress.treatments.find(({ loss }) => loss?.cause === 'table-loop');
    if (!endless || reported.has(name)) continue;
    reported.add(name);
    const way = examples.wayTo(graph, ingress, endless.guard);
    problems.push({
      kind: 'table-loop',
      switch: name,
      step: ingress.conversation?.step,
      rules: rulesOf(way.stops.filter((stop) => stop.ingress === ingress)),
      example: examples.of(graph, way, endless.guard),
    });
  }
  return problems;
}

function rulesOf(stops: readonly Stop[]): RuleRef[] {
  const refs = stops.flatMap(({ ingress, hits }) =>
    hits.map(({ entry }) => ({ switch: ingress.port.switch, row: entry.row })),
  );
  return [...new Map(refs.map((ref) => [`${ref.row} ${ref.switch}`, ref])).values()];
}
