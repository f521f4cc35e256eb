import type { Bdd, PacketSet } from './bdd.js';
import type { TableView } from './table-view.js';

/**
 * The injected packets that are looked up in one view of a table. They are kept in the parts in
 * which they came: most questions can be put to those, and their unions are large.
 */
export class Visit {
  readonly parts = new Set<PacketSet>();
  /** Those that get there whatever the switch chooses on the way. */
  readonly certainParts = new Set<PacketSet>();
  #guard: PacketSet | undefined;
  #certain: PacketSet | undefined;

  constructor(
    private readonly bdd: Bdd,
    readonly view: TableView,
  ) {}

  get guard(): PacketSet {
    return (this.#guard ??= this.bdd.union([...this.parts]));
  }

  get certain(): PacketSet {
    if (this.certainParts.size === this.parts.size) return this.guard;
    return (this.#certain ??= this.bdd.union([...this.certainParts]));
  }

  add(part: PacketSet, isCertain: boolean): void {
    this.parts.add(part);
    if (isCertain) this.certainParts.add(part);
    this.#guard = this.#certain = undefined;
  }

  meets(set: PacketSet): boolean {
    if (this.#guard !== undefined) return this.bdd.meets(set, this.#guard);
    for (const part of this.parts) if (this.bdd.meets(set, part)) return true;
    return false;
  }
}

/** Gathers visits: one for each view, in the order in which the views were first met. */
export class Visits {
  readonly #byView = new Map<TableView, Visit>();

  constructor(private readonly bdd: Bdd) {}

  add(view: TableView, part: PacketSet, isCertain = false): void {
    let visit = this.#byView.get(view);
    if (!visit) this.#byView.set(view, (visit = new Visit(this.bdd, view)));
    visit.add(part, isCertain);
  }

  all(): Visit[] {
    return [...this.#byView.values()];
  }
}

/** The visits of both, with one for each view. */
export function joined(
  bdd: Bdd,
  first: readonly Visit[],
  second: readonly Visit[],
): readonly Visit[] {
  if (first.length === 0) return second;
  const visits = new Visits(bdd);
  for (const { view, parts, certainParts } of [...first, ...second]) {
    for (const part of parts) visits.add(view, part, certainParts.has(part));
  }
  return visits.all();
}
