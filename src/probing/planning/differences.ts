import { ChangedRules } from '../../hsa/diff/changed-rules.js';
import { NONE, type PacketSet } from '../../hsa/symbolic/bdd.js';
import { divergences } from '../../hsa/symbolic/differences.js';
import type { Ingress } from '../../hsa/symbolic/reach-graph.js';
import type { SymbolicNetwork } from '../../hsa/symbolic/symbolic-network.js';
import type { Visit } from '../../hsa/symbolic/visits.js';
import type { Network } from '../../network/network.js';
import { type Course, GRADES, type Grade } from './course.js';
import type { Draft } from './draft.js';

/** The rows of each version of a switch that the other lacks, and that no class aims at yet. */
interface Change {
  readonly intended: Set<number>;
  readonly reported: Set<number>;
}

interface Comparison {
  readonly differing: PacketSet;
  /** In the reported tables. */
  readonly visits: readonly Visit[];
}

/** Aims classes at the packets that the reported tables treat otherwise than the intended ones. */
export class Differences {
  readonly #changes = new Map<string, Change>();
  readonly #comparisons = new Map<Ingress, Comparison>();

  constructor(
    intended: Network,
    private readonly reported: SymbolicNetwork,
  ) {
    const changed = new ChangedRules();
    for (const [name, sw] of intended.switches) {
      const other = reported.model.switches.get(name);
      if (!other) continue;
      this.#changes.set(name, { intended: changed.of(sw, other), reported: changed.of(other, sw) });
    }
  }

  /** Whether the switch has a changed rule that no class aims at yet. */
  isOpen(name: string): boolean {
    const change = this.#changes.get(name);
    return change !== undefined && change.intended.size + change.reported.size > 0;
  }

  cover(draft: Draft, course: Course): void {
    for (const grade of GRADES) {
      for (const ingress of course.graph.ingresses) {
        const change = this.#changes.get(ingress.port.switch);
        if (change && this.isOpen(ingress.port.switch)) {
          this.#coverAt(draft, course, ingress, grade, change);
        }
      }
    }
  }

  #coverAt(draft: Draft, course: Course, ingress: Ingress, grade: Grade, change: Change): void {
    const { bdd } = this.reported.space;
    const packets = course.packets(ingress, grade);
    if (packets === NONE) return;
    const comparison = this.#compare(ingress);
    const differing = bdd.and(comparison.differing, packets);
    if (differing === NONE) return;
    const sides = [
      [comparison.visits, change.reported],
      [ingress.visits, change.intended],
    ] as const;
    for (const [visits, rows] of sides) {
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
    const { port, packet, reached, treatments } = ingress;
    const other = this.reported
      .switch(port.switch)
      .transfer(port.port, packet, reached, 'first-packet');
    const sets = divergences(bdd, treatments, other.treatments).map(({ set }) => set);
    const comparison = { differing: bdd.union(sets), visits: other.visits };
    this.#comparisons.set(ingress, comparison);
    return comparison;
  }
}
