import { changedRows } from '../../hsa/diff/changed-rules.js';
import type { Sides } from '../../hsa/diff/sides.js';
import { Predictor } from '../../hsa/predictor.js';
import { NONE, type PacketSet } from '../../hsa/symbolic/bdd.js';
import { divergences } from '../../hsa/symbolic/differences.js';
import type { Ingress } from '../../hsa/symbolic/reach-graph.js';
import type { SymbolicNetwork } from '../../hsa/symbolic/symbolic-network.js';
import type { Choice } from '../../hsa/symbolic/symbolic-switch.js';
import type { Visit } from '../../hsa/symbolic/visits.js';
import { present } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import type { Random } from '../../network/random.js';
import type { ProbeClass } from '../plan.js';
import { type Predictors, dryRun, mustShowDifference } from './conversation-dry-run.js';
import type { Steps } from '../deadline.js';
import { type Course, GRADES, type Grade } from './course.js';
import type { Draft } from './draft.js';

interface Comparison {
  /** One set for each pair of treatments that are not alike. */
  readonly differing: readonly PacketSet[];
  /** In the reported tables. */
  readonly visits: readonly Visit[];
  readonly choices: readonly Choice[];
}

/** Of one changed rule, at one ingress and in all. */
const MAX_TRIES_HERE = 4;
const MAX_TRIES = 48;

/**
 * Aims classes at the packets that the reported tables treat otherwise than the intended ones. A
 * difference inside a switch need not show outside, nor one of a tie at all, so a changed rule gets
 * classes until a packet of one is sure to show it.
 */
export class Differences {
  /** The changed rows, intended and reported, that no class shows yet. */
  readonly #open: Sides<Map<string, Set<number>>>;
  readonly #comparisons = new Map<Ingress, Comparison>();
  readonly #tries = new Map<string, number>();
  readonly #predictors: Predictors;

  constructor(
    intended: Network,
    private readonly reported: SymbolicNetwork,
    private readonly random: Random,
  ) {
    this.#predictors = {
      intended: new Predictor(intended),
      reported: new Predictor(reported.model),
    };
    this.#open = changedRows(intended, reported.model);
  }

  /** Whether the switch has a changed rule that no class shows yet. */
  isOpen(name: string): boolean {
    const { before, after } = this.#open;
    return [before, after].some((rows) => rows.get(name)?.size);
  }

  *cover(draft: Draft, course: Course): Steps {
    for (const grade of GRADES) {
      for (const ingress of course.graph.ingresses) {
        if (this.isOpen(ingress.port.switch)) this.#coverAt(draft, course, ingress, grade);
        yield;
      }
    }
  }

  #coverAt(draft: Draft, course: Course, ingress: Ingress, grade: Grade): void {
    const { bdd } = this.reported.space;
    const packets = course.packets(ingress, grade);
    if (packets === NONE) return;
    const comparison = this.#compare(ingress);
    const differing = comparison.differing
      .map((set) => bdd.and(set, packets))
      .filter((set) => set !== NONE);
    if (differing.length === 0) return;
    const sides = [
      ['after', comparison.visits],
      ['before', ingress.visits],
    ] as const;
    for (const [side, visits] of sides) {
      const rows = present(this.#open[side].get(ingress.port.switch));
      for (const visit of visits) {
        for (const { row, set: own } of visit.view.entries.filter((entry) => rows.has(entry.row))) {
          if (!visit.meets(own)) continue;
          const hitting = bdd.and(own, visit.guard);
          const sets = differing.filter((set) => bdd.meets(set, hitting));
          for (const set of this.random.shuffled(sets).slice(0, MAX_TRIES_HERE)) {
            if (!rows.has(row)) break;
            const within = bdd.and(set, hitting);
            const purpose = { aim: 'difference' } as const;
            const choices = comparison.choices.filter((choice) => bdd.meets(choice.guard, within));
            const odds = Math.max(1, ...choices.map((choice) => choice.odds));
            draft.add({ course, ingress, grade, set: within, within, odds, purpose });
            const key = `${side} ${row} ${ingress.port.switch}`;
            const tries = (this.#tries.get(key) ?? 0) + 1;
            this.#tries.set(key, tries);
            if (tries === MAX_TRIES || this.#shows(present(draft.classes.at(-1)))) rows.delete(row);
          }
        }
      }
    }
  }

  #shows({ from, match }: ProbeClass): boolean {
    const first = dryRun({ from, match, steps: [] }, this.#predictors, this.random)[0]?.[0];
    return first !== undefined && mustShowDifference(first);
  }

  #compare(ingress: Ingress): Comparison {
    const known = this.#comparisons.get(ingress);
    if (known) return known;
    const { bdd } = this.reported.space;
    const { port, reached, treatments } = ingress;
    const other = this.reported.switch(port.switch).transfer(ingress, reached, 'first-packet');
    const { found, alike } = divergences(bdd, treatments, other.treatments);
    // Where a switch may also do as intended, a probe is likely to show nothing.
    const doubtful = bdd.union(alike.map(({ set }) => set));
    const sure = found.map(({ set }) => bdd.without(set, doubtful)).filter((set) => set !== NONE);
    const differing = sure.length > 0 ? sure : found.map(({ set }) => set);
    const comparison = { differing, visits: other.visits, choices: other.choices };
    this.#comparisons.set(ingress, comparison);
    return comparison;
  }
}
