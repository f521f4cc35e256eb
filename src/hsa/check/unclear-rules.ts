import { fieldOf } from '../../network/fields.js';
import type { InputNote } from '../../network/network.js';
import { isClause } from '../lookup.js';
import { NONE } from '../symbolic/bdd.js';
import type { Examples } from '../symbolic/examples.js';
import type { ReachGraph } from '../symbolic/reach-graph.js';
import type { Problem } from './problems.js';
import { findRules } from './sightings.js';

/** Rules of one priority that do different things to the same packet. Each is named at least once. */
export function ambiguousOverlaps(graph: ReachGraph, examples: Examples): Problem[] {
  const { bdd } = graph.network.space;
  const problems: Problem[] = [];
  const named = new Set<string>();
  for (const ingress of graph.ingresses) {
    const { switch: name } = ingress.port;
    for (const { view, guard } of ingress.visits.filter((visit) =>
      visit.meets(visit.view.forked),
    )) {
      const forked = bdd.and(view.forked, guard);
      for (const entry of view.entries) {
        if (named.has(`${entry.row} ${name}`) || isClause(view.rules.actions(entry.row))) continue;
        const set = bdd.and(entry.set, forked);
        if (set === NONE) continue;
        const way = examples.wayTo(graph, ingress, set);
        const rules = view
          .hitBy(way.values)
          .filter(({ row }) => !isClause(view.rules.actions(row)))
          .map(({ row }) => ({ switch: name, row }));
        for (const { row } of rules) named.add(`${row} ${name}`);
        problems.push({ kind: 'ambiguous-overlap', rules, example: examples.of(graph, way, set) });
      }
    }
  }
  return problems;
}

/** The example is, where there is one, a packet that hits the rule and lacks the ignored field. */
export function missingPrerequisites(
  graph: ReachGraph,
  notes: readonly InputNote[],
  examples: Examples,
): Problem[] {
  const { space } = graph.network;
  const lacking = notes.filter((note) => note.kind === 'missing-prerequisite');
  const sightingOf = findRules(
    graph,
    lacking.map(({ rule }) => rule),
    ({ entries }) => entries,
  );
  return lacking.map(({ rule, fields }) => {
    const problem = { kind: 'missing-prerequisite', rules: [rule], fields } as const;
    const sighting = sightingOf(rule);
    if (!sighting) return problem;
    const unmeant = fields.map((field) =>
      space.bdd.not(space.meeting(fieldOf(field).prerequisite)),
    );
    const set = examples.sampler.prefer(sighting.set, ...unmeant);
    return { ...problem, example: examples.at(graph, sighting.ingress, set) };
  });
}
