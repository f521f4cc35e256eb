import { type Actions, dataKey } from './actions.js';
import { present } from './errors.js';
import { type Match, matchKey } from './match.js';
import type { Rule, RuleOptions } from './rule.js';

/** Gives equal values one number and one object. Numbers are dense and count from 0. */
export class Interner<T extends object> {
  readonly #values: T[] = [];
  readonly #byKey = new Map<string, number>();
  readonly #byIdentity = new Map<T, number>();

  constructor(private readonly keyOf: (value: T) => string) {}

  get size(): number {
    return this.#values.length;
  }

  /** Quickest for an object that `get` returned, which needs no key. */
  intern(value: T): number {
    const known = this.#byIdentity.get(value);
    if (known !== undefined) return known;
    const key = this.keyOf(value);
    let id = this.#byKey.get(key);
    if (id === undefined) {
      id = this.#values.push(value) - 1;
      this.#byKey.set(key, id);
      this.#byIdentity.set(value, id);
    }
    return id;
  }

  get(id: number): T {
    return present(this.#values[id], 'an interned value');
  }
}

/** The parts that the rules of a network's switches have in common. */
export class RulePool {
  readonly matches = new Interner<Match>(matchKey);
  readonly actions = new Interner<Actions>(dataKey);
  readonly options = new Interner<RuleOptions>(dataKey);
}

const Column = {
  TableAndPriority: 0,
  Match: 1,
  Actions: 2,
  Options: 3,
  Line: 4,
  Count: 5,
} as const;

/**
 * A switch's rules, of all tables, in 20 bytes each and no object. Rows keep the order in which
 * they were added. No two have the same table, priority and match: whoever adds sees to that.
 */
export class RuleList implements Iterable<Rule> {
  #cells = new Uint32Array(16 * Column.Count);
  #size = 0;

  constructor(readonly pool: RulePool) {}

  static from(rules: Iterable<Rule>, pool: RulePool): RuleList {
    const list = new RuleList(pool);
    for (const rule of rules) list.add(rule);
    return list;
  }

  get size(): number {
    return this.#size;
  }

  /** Returns the new row. */
  add({ table, priority, match, actions, options, line }: Rule): number {
    const { pool } = this;
    return this.addInterned(
      table,
      priority,
      pool.matches.intern(match),
      pool.actions.intern(actions),
      pool.options.intern(options),
      line,
    );
  }

  addInterned(
    table: number,
    priority: number,
    matchId: number,
    actionsId: number,
    optionsId: number,
    line = 0,
  ): number {
    const start = this.#size * Column.Count;
    if (start === this.#cells.length) {
      const grown = new Uint32Array(Math.ceil(this.#size * 1.5) * Column.Count);
      grown.set(this.#cells);
      this.#cells = grown;
    }
    const cells = this.#cells;
    cells[start + Column.TableAndPriority] = (table << 16) | priority;
    cells[start + Column.Match] = matchId;
    cells[start + Column.Actions] = actionsId;
    cells[start + Column.Options] = optionsId;
    cells[start + Column.Line] = line;
    return this.#size++;
  }

  /** Gives a row another rule's body, as adding a rule with the same identity does on a switch. */
  replace(row: number, actionsId: number, optionsId: number, line = 0): void {
    const start = row * Column.Count;
    this.#cells[start + Column.Actions] = actionsId;
    this.#cells[start + Column.Options] = optionsId;
    this.#cells[start + Column.Line] = line;
  }

  table(row: number): number {
    return this.#cell(row, Column.TableAndPriority) >>> 16;
  }

  priority(row: number): number {
    return this.#cell(row, Column.TableAndPriority) & 0xffff;
  }

  matchId(row: number): number {
    return this.#cell(row, Column.Match);
  }

  actionsId(row: number): number {
    return this.#cell(row, Column.Actions);
  }

  optionsId(row: number): number {
    return this.#cell(row, Column.Options);
  }

  line(row: number): number | undefined {
    return this.#cell(row, Column.Line) || undefined;
  }

  match(row: number): Match {
    return this.pool.matches.get(this.matchId(row));
  }

  actions(row: number): Actions {
    return this.pool.actions.get(this.actionsId(row));
  }

  /** Whether its own counters showed traffic, where it was read from a dump. */
  hasTraffic(row: number): boolean {
    return this.pool.options.get(this.optionsId(row)).hasTraffic === true;
  }

  /** Makes an object; hot paths read the columns instead. */
  get(row: number): Rule {
    return {
      table: this.table(row),
      priority: this.priority(row),
      match: this.match(row),
      actions: this.actions(row),
      options: this.pool.options.get(this.optionsId(row)),
      line: this.line(row),
    };
  }

  *[Symbol.iterator](): Iterator<Rule> {
    for (let row = 0; row < this.#size; row++) yield this.get(row);
  }

  #cell(row: number, column: number): number {
    return present(this.#cells[row * Column.Count + column], 'a rule');
  }
}
