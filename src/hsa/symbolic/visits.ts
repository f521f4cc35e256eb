import { type Bdd, NONE, type PacketSet } from './bdd.js';
import type { TableView } from './table-view.js';

/** The injected packets that are looked up in one view of a table. */
export interface Visit {
  readonly view: TableView;
  readonly guard: PacketSet;
  /** Those that get there whatever the switch chooses on the way. */
  readonly certain: PacketSet;
}

/** Gathers visits: one for each view, in the order in which the views were first met. */
export class Visits {
  readonly #byView = new Map<TableView, Visit>();

  constructor(private readonly bdd: Bdd) {}

  add({ view, guard, certain }: Visit): void {
    const earlier = this.#byView.get(view);
    this.#byView.set(view, {
      view,
      guard: this.bdd.or(earlier?.guard ?? NONE, guard),
      certain: this.bdd.or(earlier?.certain ?? NONE, certain),
    });
  }

  all(): Visit[] {
    return [...this.#byView.values()];
  }
}
