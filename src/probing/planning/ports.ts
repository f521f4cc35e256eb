import { NONE } from '../../hsa/symbolic/bdd.js';
import type { Steps } from '../deadline.js';
import { type Course, GRADES } from './course.js';
import type { Draft } from './draft.js';

/** Adds classes until a probe enters by every port of the course: a forwarded one, if any is. */
export function* coverPorts(draft: Draft, course: Course): Steps {
  const { bdd } = draft.network.space;
  for (const mustForward of [true, false]) {
    for (const grade of GRADES) {
      for (const ingress of course.graph.ingresses) {
        const entered = draft.ports.get(ingress.address);
        if (entered === true || (entered === false && !mustForward)) continue;
        const packets = course.packets(ingress, grade);
        const set = mustForward ? bdd.and(packets, course.forwarded(ingress)) : packets;
        if (set !== NONE) draft.add({ course, ingress, grade, set, purpose: { aim: 'port' } });
        yield;
      }
    }
  }
}

/** Adds classes until each service has crossed every switch that forwards it. */
export function* coverServices(draft: Draft, course: Course): Steps {
  const { bdd } = draft.network.space;
  for (const grade of GRADES) {
    for (const ingress of course.graph.ingresses) {
      const missing = draft.services.get(ingress.port.switch);
      if (!missing?.size || ingress.packet.changed.has('tp_dst')) continue;
      const packets = bdd.and(course.packets(ingress, grade), course.forwarded(ingress));
      for (const within of missing) {
        const set = bdd.and(packets, within);
        if (set === NONE) continue;
        draft.add({ course, ingress, grade, set, within, purpose: { aim: 'transport-port' } });
      }
      yield;
    }
  }
}
