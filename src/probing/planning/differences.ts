import { changedRows } from '../../hsa/diff/changed-rules.js';
import type { Sides } from '../../hsa/diff/sides.js';
import { NONE, type PacketSet } from '../../hsa/symbolic/bdd.js';
import { divergences } from '../../hsa/symbolic/differences.js';
import type { Ingress } from '../../hsa/symbolic/reach-graph.js';
import type { SymbolicNetwork } from '../../hsa/symbolic/symbolic-network.js';
import type { Visit } from '../../hsa/symbolic/visits.js';
import { present } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import { type Course, GRADES, type Grade } from './course.js';
import type { Draft } from './draft.js';

interface Comparison {
  readonly differing: PacketSet;
  /** In the reported tables. */
  readonly visits: readonly Visit[];
}

/** Aims classes at the packets that the reported tables treat otherwise than the intended ones. */
export class Differences {
  /** The changed rows, intended and reported, that no class aims at yet. */
  readonly #open: Sides<Map<string, Set<number>>>;
  readonly #comparisons = new Map<Ingress, Comparison>();

  constructor(
    intended: Network,
    private readonly reported: SymbolicNetwork,
  ) {
    this.#open = changedRows(intended, reported.model);
  }

  /** Whether the switch has a changed rule that no class aims at yet. */
  isOpen(name: string): boolean {
    const { before, after } = this.#open;
    return [before, after].some((rows) => rows.get(name)?.size);
  }

  cover(draft: Draft, course: Course): void {
    for (const grade of GRADES) {
      for (const ingress of course.graph.ingresses) {
        if (this.isOpen(ingress.port.switch)) this.#coverAt(draft, course, ingress, grade);
      }
    }
  }

  #coverAt(draft: Draft, course: Course, ingress: Ingress, grade: Grade): void {
    const { bdd } = this.reported.space;
    const packets = course.packets(ingress, grade);
    if (packets === NONE) return;
    const comparison = this.#compare(ingress);
    const differing = bdd.and(comparison.differing, packets);
    if (differing === NONE) return;
    const sides = [
      [comparison.visits, this.#open.after],
      [ingress.visits, this.#open.before],
    ] as const;
    for (const [visits, bySwitch] of sides) {
      const rows = present(bySwitch.get(ingress.port.switch));
      for (const { view, guard } of visits) {
        for (const entry of view.entries.filter(({ row }) => rows.has(row))) {
          const set = bdd.intersection([entry.set, guard, differing]);
          if (set === NONE) continue;
          draft.add({ course, ingress, grade, set, within: set, purpose: { aim: 'difference' } });
          rows.delete(entry.row);
        }
      }
    }
  }

  #compare(ingress: Ingress): Comparison {
    const known = this.#comparisons.get(ingress);
    if (known) return known;
    const { bdd } = this.reported.space;
    const { port, reached, treatments } = ingress;
    const other = this.reported.switch(port.switch).transfer(ingress, reached, 'first-packet');
    const sets = divergences(bdd, treatments, other.treatments).found.map(({ set }) => set);
    const comparison = { differing: bdd.union(sets), visits: other.visits };
    this.#comparisons.set(ingress, comparison);
    return comparison;
  }
}
