import { NONE } from '../../hsa/symbolic/bdd.js';
import { judge } from '../../hsa/symbolic/expectations.js';
import type { WorkOptions } from '../../network/progress.js';
import { Course } from './course.js';
import type { Draft } from './draft.js';

/** An expectation is probed from at most this many of the ports that it speaks of. */
const MAX_ORIGINS = 16;

/** Adds classes for each expectation: of packets that break it, where there are any. */
export function coverExpectations(draft: Draft, limits: Set<string>, work: WorkOptions): void {
  const { network, sampler } = draft;
  for (const [expectation, claim] of network.model.expectations.entries()) {
    const { graph, failing } = judge(network, claim, work);
    for (const limit of graph.limits) limits.add(limit);
    if (graph.limits.size > 0) continue;
    const course = new Course(graph);
    const aims = graph.origins
      .map((ingress) => {
        const safe = network.space.bdd.without(ingress.injected, course.loops.from(ingress));
        const fails = network.space.bdd.meets(safe, failing(ingress));
        return {
          ingress,
          fails,
          set: sampler.prefer(safe, failing(ingress), course.forwarded(ingress)),
        };
      })
      .filter(({ set }) => set !== NONE)
      .sort((a, b) => Number(b.fails) - Number(a.fails));
    for (const { ingress, set } of aims.slice(0, MAX_ORIGINS)) {
      const purpose = { aim: 'expectation', expectation } as const;
      draft.add({
        course,
        ingress,
        grade: 'certain',
        set,
        within: set,
        purpose,
        startsThere: true,
      });
    }
  }
}
