import type { Actions } from '../../network/actions.js';
import type { BaseFieldName } from '../../network/fields.js';
import type { RuleList } from '../../network/rule-list.js';
import { NONE } from './bdd.js';
import type { HeaderSpace } from './header-space.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { TableView } from './table-view.js';

interface Table {
  /** Runs of equal priority, from the highest down. */
  readonly rows: readonly (readonly number[])[];
  /** The bits that any of its rules reads. */
  readonly reads: ReadonlyMap<BaseFieldName, bigint>;
  readonly views: Map<string, TableView>;
}

/** A switch's tables. Packets that a table cannot tell apart share one view of it. */
export class SymbolicTables {
  readonly #rows = new Map<number, number[]>();
  readonly #tables = new Map<number, Table>();

  static readonly #known = new WeakMap<HeaderSpace, Map<RuleList, SymbolicTables>>();

  /** Versions of a switch that differ only in their ports share their views. */
  static of(rules: RuleList, space: HeaderSpace): SymbolicTables {
    const known = SymbolicTables.#known.get(space) ?? new Map<RuleList, SymbolicTables>();
    const tables = known.get(rules) ?? new SymbolicTables(rules);
    SymbolicTables.#known.set(space, known.set(rules, tables));
    return tables;
  }

  private constructor(private readonly rules: RuleList) {
    for (let row = 0; row < rules.size; row++) {
      const table = rules.table(row);
      if (!this.#rows.get(table)?.push(row)) this.#rows.set(table, [row]);
    }
  }

  /** The tables that have rules. */
  get numbers(): number[] {
    return [...this.#rows.keys()];
  }

  /** The bits that any rule of the table reads. */
  reads(number: number): ReadonlyMap<BaseFieldName, bigint> {
    return this.#table(number).reads;
  }

  actionLists(number: number): Set<Actions> {
    return new Set(this.#rows.get(number)?.map((row) => this.rules.actions(row)));
  }

  view(number: number, packet: SymbolicPacket): TableView {
    const { rows, reads, views } = this.#table(number);
    let key = '';
    for (const [field, mask] of reads) {
      const word = packet.get(field);
      const seen = word.constant === undefined ? word : packet.space.words.masked(word, mask, NONE);
      key += `${seen.id},`;
    }
    let view = views.get(key);
    if (!view) views.set(key, (view = new TableView(number, this.rules, rows, packet)));
    return view;
  }

  #table(number: number): Table {
    const known = this.#tables.get(number);
    if (known) return known;
    const { rules } = this;
    // Switches that list their matches in one order repeat each other's set operations.
    const sorted = (this.#rows.get(number) ?? []).sort(
      (a, b) => rules.priority(b) - rules.priority(a) || rules.matchId(a) - rules.matchId(b),
    );
    const runs = new Map<number, number[]>();
    const reads = new Map<BaseFieldName, bigint>();
    for (const row of sorted) {
      if (!runs.get(rules.priority(row))?.push(row)) runs.set(rules.priority(row), [row]);
      for (const { field, mask } of rules.match(row)) {
        const read = reads.get(field) ?? 0n;
        if (read !== mask) reads.set(field, read | mask);
      }
    }
    const table = { rows: [...runs.values()], reads, views: new Map<string, TableView>() };
    this.#tables.set(number, table);
    return table;
  }
}
