import { type Bdd, NONE, type PacketSet } from '../../hsa/symbolic/bdd.js';
import { SetTree } from '../../hsa/symbolic/set-tree.js';
import type { ViewEntry, Level, TableView } from '../../hsa/symbolic/table-view.js';
import type { SymbolicHit, Way } from '../../hsa/symbolic/ways.js';
import type { RuleList } from '../../network/rule-list.js';

/** A rule is probed against at most this many of the priorities below it. */
const MAX_RIVALS = 4;

/** Packets of a rule that a rule of lower priority would treat otherwise. */
interface Overlap {
  readonly priority: number;
  readonly set: PacketSet;
}

/** Which lower rules would take a rule's packets, and which of those overlaps have been probed. */
export class OverlappingRules {
  readonly #levels = new Map<TableView, { tree: SetTree<Level>; index: Map<number, number> }>();
  readonly #byActions = new Map<Level, Map<number, PacketSet>>();
  readonly #overlaps = new Map<ViewEntry, readonly Overlap[]>();
  readonly #probed = new Map<RuleList, Set<number>>();

  constructor(private readonly bdd: Bdd) {}

  /** The packets of the entry that the table would treat otherwise without it. */
  telling(view: TableView, entry: ViewEntry): PacketSet {
    const { bdd } = this;
    let open = entry.set;
    let telling = NONE;
    for (const level of this.#below(view, entry)) {
      const taken = bdd.and(open, level.set);
      telling = bdd.or(telling, bdd.without(taken, this.#acting(view, level, entry)));
      open = bdd.without(open, taken);
    }
    // What is left would miss, which shows unless the rule drops it too.
    return view.rules.actions(entry.row).length > 0 ? bdd.or(telling, open) : telling;
  }

  /** The overlaps of the entry that no probe has entered, and that not all its probes would. */
  unprobed(view: TableView, entry: ViewEntry): Overlap[] {
    if (!view.isLayered) return [];
    const probed = this.#probed.get(view.rules);
    return this.#overlapsOf(view, entry).filter((each) => !probed?.has(keyOf(entry, each)));
  }

  /** Notes the overlaps that a probe is in, and keeps its class within them. */
  credit({ view, entry }: SymbolicHit, { values, read }: Way): void {
    for (const overlap of this.unprobed(view, entry)) {
      if (!this.bdd.has(overlap.set, values)) continue;
      this.bdd.has(overlap.set, values, read);
      this.settle(view, entry, overlap);
    }
  }

  settle({ rules }: TableView, entry: ViewEntry, overlap: Overlap): void {
    this.#probed.set(
      rules,
      (this.#probed.get(rules) ?? new Set<number>()).add(keyOf(entry, overlap)),
    );
  }

  #overlapsOf(view: TableView, entry: ViewEntry): readonly Overlap[] {
    let overlaps = this.#overlaps.get(entry);
    if (!overlaps) {
      overlaps = this.#below(view, entry)
        .map((level) => {
          const shared = this.bdd.and(entry.set, level.set);
          const set = this.bdd.without(shared, this.#acting(view, level, entry));
          return { priority: level.priority, set };
        })
        .filter(({ set }) => set !== NONE && set !== entry.set);
      this.#overlaps.set(entry, overlaps);
    }
    return overlaps;
  }

  /** The nearest priorities below the entry's that match some of its packets. */
  #below(view: TableView, { row, set }: ViewEntry): Level[] {
    let levels = this.#levels.get(view);
    if (!levels) {
      const index = new Map(view.levels.map(({ priority }, n) => [priority, n]));
      this.#levels.set(view, (levels = { tree: new SetTree(this.bdd, view.levels), index }));
    }
    const own = levels.index.get(view.rules.priority(row)) ?? Infinity;
    return levels.tree.meeting(set, own + 1, MAX_RIVALS);
  }

  /** The packets for which the level does what the entry does. */
  #acting({ rules }: TableView, level: Level, { row }: ViewEntry): PacketSet {
    const known = this.#byActions.get(level) ?? new Map<number, PacketSet>();
    this.#byActions.set(level, known);
    const actions = rules.actionsId(row);
    let set = known.get(actions);
    if (set === undefined) {
      const alike = level.rules.filter((rule) => rules.actionsId(rule.row) === actions);
      known.set(actions, (set = this.bdd.union(alike.map((rule) => rule.set))));
    }
    return set;
  }
}

function keyOf({ row }: ViewEntry, { priority }: Overlap): number {
  return row * 0x10000 + priority;
}
