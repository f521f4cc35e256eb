import { type Assignment, NONE, type PacketSet } from '../../hsa/symbolic/bdd.js';
import {
  type SetAt,
  certainly,
  comingFrom,
  leadingTo,
  treated,
} from '../../hsa/symbolic/fixpoints.js';
import { Loops } from '../../hsa/symbolic/loops.js';
import type { Ingress, ReachGraph } from '../../hsa/symbolic/reach-graph.js';
import { type Way, originOf, wayOf } from '../../hsa/symbolic/ways.js';
import { present } from '../../network/errors.js';

/** How good a probe that passes an ingress is, the best first. None of them loops. */
export const GRADES = ['delivered', 'certain', 'possible'] as const;
export type Grade = (typeof GRADES)[number];

/** A reach graph, with what a planner needs to know of each ingress. */
export class Course {
  readonly loops: Loops;
  /** The packets that the switch sends anywhere. */
  readonly forwarded: SetAt;
  /** The packets that can be brought there from an origin at which they do not loop. */
  readonly #possible: SetAt;
  /** Those that get there whatever the switches choose. */
  readonly #certain: SetAt;
  /** Those that go on to leave the network, with nothing unpredicted on the way. */
  readonly #delivered: SetAt;

  constructor(readonly graph: ReachGraph) {
    const { bdd } = graph.network.space;
    this.loops = new Loops(graph);
    this.forwarded = treated(graph, (_, { outputs }) => outputs.length > 0);
    // A packet that was not followed to its end might loop too.
    const unknown = leadingTo(graph, (ingress) => graph.unexplored(ingress));
    const safe: SetAt = (origin) =>
      bdd.without(origin.injected, bdd.or(this.loops.from(origin), unknown(origin)));
    const isLoopFree = graph.origins.every((origin) => safe(origin) === origin.injected);
    const isDetermined = graph.ingresses.every(({ outgoing }) =>
      outgoing.every(({ set, certain }) => set === certain),
    );
    this.#possible = isLoopFree ? ({ reached }) => reached : comingFrom(graph, safe);
    this.#certain = isDetermined ? this.#possible : comingFrom(graph, safe, certainly);
    const leaving = leadingTo(
      graph,
      treated(
        graph,
        (_, { outputs, unmodelled, byChance }) =>
          !byChance &&
          unmodelled.length === 0 &&
          outputs.some((output) => !output.optional && !graph.follow(output)),
      ),
      certainly,
    );
    const delivered = graph.ingresses.map((each) => bdd.and(leaving(each), this.#certain(each)));
    this.#delivered = ({ id }) => delivered[id] ?? NONE;
  }

  packets(ingress: Ingress, grade: Grade): PacketSet {
    if (grade === 'delivered') return this.#delivered(ingress);
    return grade === 'certain' ? this.#certain(ingress) : this.#possible(ingress);
  }

  /** The longest way of one of `packets(ingress, grade)` that leads through the ingress. */
  through(ingress: Ingress, values: Assignment, grade: Grade): Way {
    const origin =
      grade === 'possible'
        ? originOf(this.graph, ingress, values, 'farthest', this.#possible)
        : originOf(this.graph, ingress, values, 'farthest', this.#certain, certainly);
    return wayOf(this.graph, present(origin, 'the origin of a probe'), values);
  }
}
