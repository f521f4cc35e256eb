import { ALL, NONE, type PacketSet } from '../../hsa/symbolic/bdd.js';
import type { Ingress } from '../../hsa/symbolic/reach-graph.js';
import type { ViewEntry, TableView } from '../../hsa/symbolic/table-view.js';
import type { Steps } from '../deadline.js';
import { type Course, GRADES, type Grade } from './course.js';
import type { Draft } from './draft.js';

/** Adds classes until every rule is hit that a packet of the course can hit without looping. */
export function* coverRules(draft: Draft, course: Course): Steps {
  const { origins, ingresses } = course.graph;
  // Packets that no link brings to a switch have to start there, and they go the longest ways.
  // Each edge port takes one such class first, so that it needs no class of its own later.
  const unbrought = packetsNotBrought(course);
  for (const most of [1, Infinity]) {
    for (const origin of origins) {
      if (most === 1 && draft.ports.get(origin.address)) continue;
      const only = unbrought.get(origin.port.switch) ?? ALL;
      yield* coverAt(draft, course, origin, 'delivered', { only, most, onlyTelling: true });
    }
  }
  for (const grade of GRADES) {
    for (const onlyTelling of grade === 'possible' ? [false] : [true, false]) {
      for (const ingress of ingresses)
        yield* coverAt(draft, course, ingress, grade, { onlyTelling });
    }
  }
}

/** Adds a class for each overlap in which a wrong priority would show, and no class lies yet. */
export function* coverOverlaps(draft: Draft, course: Course): Steps {
  const { bdd } = draft.network.space;
  for (const grade of ['delivered', 'certain'] as const) {
    const searched = new Map<TableView, PacketSet>();
    for (const ingress of course.graph.ingresses) {
      for (const visit of ingress.visits) {
        const { view } = visit;
        const isWanted = (entry: ViewEntry): boolean =>
          draft.overlapping.unprobed(view, entry).some(({ set }) => visit.meets(set));
        if (!view.isLayered || (visit.parts.size > 1 && !view.entries.some(isWanted))) continue;
        const { certain } = visit;
        const arriving = bdd.without(bdd.and(certain, course.packets(ingress, grade)), view.tied);
        const fresh = bdd.without(arriving, searched.get(view) ?? NONE);
        if (fresh === NONE) continue;
        searched.set(view, bdd.or(searched.get(view) ?? NONE, fresh));
        for (const entry of view.entries) {
          for (;;) {
            const overlaps = draft.overlapping.unprobed(view, entry);
            const first = overlaps.find(({ set }) => bdd.meets(set, fresh));
            if (first === undefined) break;
            const set = draft.sampler.prefer(
              bdd.and(first.set, fresh),
              ...overlaps.map((each) => each.set),
            );
            draft.add({
              course,
              ingress,
              grade,
              set,
              within: first.set,
              purpose: { aim: 'overlap' },
            });
            draft.overlapping.settle(view, entry, first);
          }
        }
        yield;
      }
    }
  }
}

interface Choice {
  /** Leaves out the packets that would fare the same without the rule. */
  readonly onlyTelling: boolean;
  readonly only?: PacketSet;
  readonly most?: number;
}

function* coverAt(
  draft: Draft,
  course: Course,
  ingress: Ingress,
  grade: Grade,
  choice: Choice,
): Steps {
  const { bdd } = draft.network.space;
  const { onlyTelling, only = ALL, most = Infinity } = choice;
  const marks = draft.rules.of(ingress.port.switch);
  let added = 0;
  // A probe for a rule of a late table hits rules of the earlier ones on its way.
  for (const visit of ingress.visits.toReversed()) {
    const { view } = visit;
    let arriving: PacketSet | undefined;
    for (const entry of view.entries) {
      if (marks[entry.row] || (arriving === undefined && !visit.meets(entry.set))) continue;
      arriving ??= bdd.intersection([
        grade === 'possible' ? visit.guard : bdd.without(visit.certain, view.tied),
        course.packets(ingress, grade),
        only,
      ]);
      if (arriving === NONE) break;
      if (!bdd.meets(entry.set, arriving)) continue;
      const within = onlyTelling ? draft.overlapping.telling(view, entry) : entry.set;
      if (within !== entry.set && !bdd.meets(within, arriving)) continue;
      const wishes = draft.overlapping.unprobed(view, entry).map((overlap) => overlap.set);
      if (grade !== 'delivered') wishes.unshift(course.forwarded(ingress));
      const set =
        wishes.length > 0 ? draft.sampler.prefer(bdd.and(within, arriving), ...wishes) : arriving;
      draft.add({ course, ingress, grade, set, within, purpose: { aim: 'rule' } });
      marks[entry.row] = 1;
      if (++added >= most) return;
      yield;
    }
  }
  yield;
}

/** For each switch, the packets that never come to it from a neighbour's edge port. */
function packetsNotBrought(course: Course): Map<string, PacketSet> {
  const { origins, network } = course.graph;
  const { bdd } = network.space;
  // Otherwise a packet with just enough TTL left would always count as one of them.
  const fresh = network.space.where(
    { field: 'nw_ttl', value: 64n },
    { field: 'mpls_ttl', value: 64n },
  );
  const sets = new Map(origins.map(({ port }) => [port.switch, fresh]));
  for (const origin of origins) {
    for (const { to, certain } of origin.outgoing) {
      const brought = bdd.and(certain, course.packets(origin, 'delivered'));
      sets.set(to.port.switch, bdd.without(sets.get(to.port.switch) ?? fresh, brought));
    }
  }
  return sets;
}
