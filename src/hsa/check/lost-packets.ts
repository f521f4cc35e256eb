import type { RuleRef } from '../../network/rule.js';
import { ALL, NONE, type PacketSet } from '../symbolic/bdd.js';
import type { Examples } from '../symbolic/examples.js';
import { certainly, comingFrom, leadingTo, treated } from '../symbolic/fixpoints.js';
import type { Loops } from '../symbolic/loops.js';
import type { Ingress, ReachGraph } from '../symbolic/reach-graph.js';
import type { Loss } from '../symbolic/branch.js';
import type { Problem } from './problems.js';

/** Where packets vanish, of which no copy leaves the network, though no rule says to drop them. */
export function blackHoles(graph: ReachGraph, loops: Loops, examples: Examples): Problem[] {
  const { bdd } = graph.network.space;
  const mayLeave = leadingTo(
    graph,
    treated(
      graph,
      (_, { outputs, unmodelled, byChance, loss }) =>
        (unmodelled.length > 0 && loss?.cause !== 'dead-group') ||
        (!byChance && outputs.some((output) => !graph.follow(output))),
    ),
    certainly,
  );
  const doomed = comingFrom(graph, (origin) =>
    bdd.without(origin.injected, bdd.or(mayLeave(origin), loops.from(origin))),
  );
  const holes = new Map<string, Problem & { rules: RuleRef[] }>();
  const blamed = new Set<string>();
  for (const ingress of graph.ingresses) {
    const { switch: name } = ingress.port;
    for (const { guard, outputs, loss } of ingress.treatments) {
      if (!loss || outputs.length > 0) continue;
      const { cause, table } = loss;
      if (cause === 'ttl-expired' || cause === 'table-loop') continue;
      const set = bdd.intersection([guard, doomed(ingress), sentOn(graph, ingress, loss)]);
      if (set === NONE) continue;
      const key = `${cause} ${table} ${name}`;
      const hole = holes.get(key) ?? {
        kind: 'black-hole',
        switch: name,
        table,
        cause,
        rules: [],
        example: examples.at(graph, ingress, set, doomed),
      };
      holes.set(key, hole);
      const visits = cause === 'table-miss' ? [] : ingress.visits;
      for (const visit of visits.filter(({ view }) => view.table === table)) {
        const lost = bdd.and(set, visit.guard);
        for (const entry of visit.view.entries) {
          if (blamed.has(`${entry.row} ${key}`) || !bdd.meets(entry.set, lost)) continue;
          blamed.add(`${entry.row} ${key}`);
          hole.rules.push({ switch: name, row: entry.row });
        }
      }
    }
  }
  return [...holes.values()];
}

/**
 * The packets whose loss some rule is to blame for. It is normal for one from outside to match no
 * rule at all, or to be addressed to the port that it came from.
 */
function sentOn(graph: ReachGraph, { incoming }: Ingress, { cause, table }: Loss): PacketSet {
  const isNormalAtEdge = cause === 'ingress-port' || (cause === 'table-miss' && table === 0);
  return isNormalAtEdge ? graph.network.space.bdd.union(incoming.map(({ set }) => set)) : ALL;
}
