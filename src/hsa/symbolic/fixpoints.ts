import { NONE, type PacketSet } from './bdd.js';
import type { Treatment } from './branch.js';
import type { Crossing, Ingress, ReachGraph } from './reach-graph.js';

/** A set of injected packets for each ingress of a graph. */
export type SetAt = (ingress: Ingress) => PacketSet;

/** The packets that cross whatever the switch chooses. */
export function certainly({ certain }: Crossing): PacketSet {
  return certain;
}

/** The packets that get a treatment which passes the test. */
export function treated(
  graph: ReachGraph,
  test: (at: Ingress, treatment: Treatment) => boolean,
): SetAt {
  return (ingress) =>
    graph.network.space.bdd.union(
      ingress.treatments.filter((each) => test(ingress, each)).map(({ guard }) => guard),
    );
}

/** The least sets that `compute` leaves unchanged, where it reads those of the next ingresses. */
export function solveBackward(
  graph: ReachGraph,
  compute: (ingress: Ingress, next: SetAt) => PacketSet,
): SetAt {
  const sets = new Int32Array(graph.ingresses.length);
  const setAt: SetAt = ({ id }) => sets[id] ?? NONE;
  const stale = new Set(graph.ingresses.toReversed());
  for (const ingress of stale) {
    stale.delete(ingress);
    const set = compute(ingress, setAt);
    if (set === setAt(ingress)) continue;
    sets[ingress.id] = set;
    for (const { from } of ingress.incoming) stale.add(from);
  }
  return setAt;
}

/** The packets that get from each ingress to where `goal` holds them, by the given crossings. */
export function leadingTo(
  graph: ReachGraph,
  goal: SetAt,
  over: (crossing: Crossing) => PacketSet = ({ set }) => set,
): SetAt {
  const { bdd } = graph.network.space;
  const goals = graph.ingresses.map(goal);
  return solveBackward(graph, (ingress, next) =>
    bdd.union([
      goals[ingress.id] ?? NONE,
      ...ingress.outgoing.map((crossing) => bdd.and(over(crossing), next(crossing.to))),
    ]),
  );
}

/** The packets that get to each ingress from where `start` holds them, by the given crossings. */
export function comingFrom(
  graph: ReachGraph,
  start: SetAt,
  over: (crossing: Crossing) => PacketSet = ({ set }) => set,
): SetAt {
  const { bdd } = graph.network.space;
  const sets = Int32Array.from(graph.ingresses, start);
  const setAt: SetAt = ({ id }) => sets[id] ?? NONE;
  const grown = new Set(graph.ingresses.filter((ingress) => setAt(ingress) !== NONE));
  for (const ingress of grown) {
    grown.delete(ingress);
    for (const crossing of ingress.outgoing) {
      const set = bdd.or(setAt(crossing.to), bdd.and(setAt(ingress), over(crossing)));
      if (set === setAt(crossing.to)) continue;
      sets[crossing.to.id] = set;
      grown.add(crossing.to);
    }
  }
  return setAt;
}
