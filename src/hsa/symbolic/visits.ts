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
  readonly #byView = new Map<TableView, { guards: Set<PacketSet>; certain: Set<PacketSet> }>();

  constructor(private readonly bdd: Bdd) {}

  add({ view, guard, certain }: Visit): void {
    const sets = this.#byView.get(view) ?? { guards: new Set(), certain: new Set() };
    this.#byView.set(view, sets);
    sets.guards.add(guard);
    if (certain !== NONE) sets.certain.add(certain);
  }

  /** A visit for each set that was added. It spares the unions, where no way is read from them. */
  each(): Visit[] {
    return [...this.#byView].flatMap(([view, { guards }]) =>
      Array.from(guards, (guard) => ({ view, guard, certain: NONE })),
    );
  }

  all(): Visit[] {
    return Array.from(this.#byView, ([view, { guards, certain }]) => ({
      view,
      guard: this.bdd.union([...guards]),
      certain: this.bdd.union([...certain]),
    }));
  }
}
