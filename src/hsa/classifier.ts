import { present } from '../network/errors.js';
import type { BaseFieldName, Headers } from '../network/fields.js';
import { type Match, type Term, matchKey, matches, termOf } from '../network/match.js';
import type { RuleList, RulePool } from '../network/rule-list.js';

/** The fields and masks that some matches have in common: a tuple of the tuple space. */
interface Shape {
  readonly id: number;
  readonly terms: readonly { readonly field: BaseFieldName; readonly mask: bigint }[];
}

interface Subtable {
  readonly shape: Shape;
  /** Its rule of the highest priority. */
  top: number;
}

/**
 * Finds a switch's rules by tuple-space search: one hash probe for each distinct mask of a table.
 * A rule costs one slot in an array of integers; what is known of its match is kept once a pool.
 */
export class Classifier {
  /** Open addressing; a slot holds a row plus one. */
  readonly #slots: Int32Array;
  readonly #tables: (Subtable[] | undefined)[] = [];
  readonly #index: MatchIndex;
  readonly #terms = new Map<BaseFieldName, readonly Term[]>();

  constructor(readonly rules: RuleList) {
    const index = (this.#index = MatchIndex.of(rules.pool));
    const slots = (this.#slots = new Int32Array(2 ** Math.ceil(Math.log2(rules.size * 2 + 2))));
    const byShape: (Subtable | undefined)[][] = [];
    for (let row = 0; row < rules.size; row++) {
      const table = rules.table(row);
      const id = rules.matchId(row);
      const shape = index.shape(id);
      const subtable = (byShape[table] ??= [])[shape.id];
      if (!subtable)
        (this.#tables[table] ??= []).push((byShape[table][shape.id] = { shape, top: row }));
      else if (rules.priority(row) > rules.priority(subtable.top)) subtable.top = row;
      let slot = mix(index.hash(id), table) & (slots.length - 1);
      while (slots[slot]) slot = (slot + 1) & (slots.length - 1);
      slots[slot] = row + 1;
    }
    for (const subtables of this.#tables) {
      subtables?.sort((a, b) => rules.priority(b.top) - rules.priority(a.top));
    }
  }

  /**
   * The rows that match, from the highest priority down to that of the first row that `decides`,
   * all of that priority included.
   */
  find(table: number, headers: Headers, decides: (row: number) => boolean): number[] {
    const { rules } = this;
    const slots = this.#slots;
    const found: number[] = [];
    let floor = 0;
    for (const { shape, top } of this.#tables[table] ?? []) {
      if (rules.priority(top) < floor) break;
      const hash = hashOf(shape, headers);
      for (let slot = mix(hash, table); ; slot++) {
        const row = (slots[slot & (slots.length - 1)] ?? 0) - 1;
        if (row < 0) break;
        const id = rules.matchId(row);
        if (this.#index.hash(id) !== hash || this.#index.shape(id) !== shape) continue;
        if (rules.table(row) !== table || !matches(rules.match(row), headers)) continue;
        found.push(row);
        if (rules.priority(row) > floor && decides(row)) floor = rules.priority(row);
      }
    }
    if (found.length < 2) return found;
    return found
      .filter((row) => rules.priority(row) >= floor)
      .sort((a, b) => rules.priority(b) - rules.priority(a) || a - b);
  }

  /** The distinct terms that the rules have on a field. */
  termsOn(field: BaseFieldName): readonly Term[] {
    let terms = this.#terms.get(field);
    if (terms) return terms;
    const found = new Map<string, Term>();
    const isMatched = this.#tables.some((subtables) =>
      subtables?.some(({ shape }) => shape.terms.some((term) => term.field === field)),
    );
    for (let row = 0; isMatched && row < this.rules.size; row++) {
      const term = termOf(this.rules.match(row), field);
      if (term) found.set(matchKey([term]), term);
    }
    this.#terms.set(field, (terms = [...found.values()]));
    return terms;
  }
}

/** The shape and hash of a pool's matches, worked out when a switch first needs them. */
class MatchIndex {
  static readonly #ofPool = new WeakMap<RulePool, MatchIndex>();
  readonly #shapesByKey = new Map<string, Shape>();
  #shapes: (Shape | undefined)[] = [];
  #hashes = new Int32Array(0);

  private constructor(private readonly pool: RulePool) {}

  static of(pool: RulePool): MatchIndex {
    const index = MatchIndex.#ofPool.get(pool) ?? new MatchIndex(pool);
    MatchIndex.#ofPool.set(pool, index);
    // A pool grows when a later version of a network shares it.
    if (index.#hashes.length < pool.matches.size) {
      const hashes = new Int32Array(pool.matches.size * 2);
      hashes.set(index.#hashes);
      index.#hashes = hashes;
      index.#shapes = Array.from(hashes, (_, id) => index.#shapes[id]);
    }
    return index;
  }

  shape(id: number): Shape {
    return this.#shapes[id] ?? this.#learn(id, this.pool.matches.get(id));
  }

  /** Only for a match whose shape has been asked for. */
  hash(id: number): number {
    return present(this.#hashes[id]);
  }

  #learn(id: number, match: Match): Shape {
    let key = '';
    for (const { field, mask } of match) key += `${field}/${mask.toString(16)},`;
    const shape = this.#shapesByKey.get(key) ?? { id: this.#shapesByKey.size, terms: match };
    this.#shapesByKey.set(key, shape);
    this.#hashes[id] = match.reduce((hash, { value }) => absorb(hash, value), shape.id);
    return (this.#shapes[id] = shape);
  }
}

function hashOf({ id, terms }: Shape, headers: Headers): number {
  let hash = id;
  for (const { field, mask } of terms) hash = absorb(hash, (headers[field] ?? 0n) & mask);
  return hash;
}

const LARGEST_32_BIT_PRIME = 4294967291n;

function absorb(hash: number, value: bigint): number {
  return mix(hash, Number(value < LARGEST_32_BIT_PRIME ? value : value % LARGEST_32_BIT_PRIME));
}

function mix(hash: number, word: number): number {
  const stirred = Math.imul(Math.imul(hash, 0x9e3779b1) ^ word, 0x85ebca6b);
  const spread = Math.imul(stirred ^ (stirred >>> 15), 0xc2b2ae35);
  return spread ^ (spread >>> 16);
}
