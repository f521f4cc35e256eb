import { NONE } from '../../hsa/symbolic/bdd.js';
import type { Steps } from '../deadline.js';
import type { Course } from './course.js';
import type { Draft } from './draft.js';

/** Adds, for each select group, bundle and `multipath`, enough probes to take each of its ways. */
export function* coverChoices(draft: Draft, course: Course): Steps {
  const { bdd } = draft.network.space;
  for (const grade of ['certain', 'possible'] as const) {
    for (const ingress of course.graph.ingresses) {
      for (const { chooser, guard } of ingress.choices) {
        if (draft.choosers.get(ingress.port.switch)?.has(chooser)) continue;
        const within = bdd.and(guard, course.packets(ingress, grade));
        if (within === NONE) continue;
        const set = draft.sampler.prefer(within, course.forwarded(ingress));
        draft.add({ course, ingress, grade, set, within: guard, purpose: { aim: 'bucket' } });
        yield;
      }
    }
  }
}
