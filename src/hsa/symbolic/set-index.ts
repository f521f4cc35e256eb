import { ALL, type Assignment, type Bdd, NONE, type PacketSet } from './bdd.js';

/** The items that are still possible, each with what is left of its set; or a test that parts them. */
interface Fork {
  variable: number;
  low?: Fork;
  high?: Fork;
  /** Pairs of an item's index and a set. */
  pairs: number[];
}

/** The tree may hold this many pairs for each item. Beyond that, a lookup tries what is left. */
const PAIRS_PER_ITEM = 256;

/** Finds the items whose sets hold a packet, by a decision tree that grows where it is used. */
export class SetIndex<T extends { readonly set: PacketSet }> {
  readonly #root: Fork;
  #budget: number;

  constructor(
    private readonly bdd: Bdd,
    private readonly items: readonly T[],
  ) {
    this.#root = leaf(items.flatMap(({ set }, index) => [index, set]));
    this.#budget = 2 * PAIRS_PER_ITEM * items.length;
  }

  holding(values: Assignment): T[] {
    let fork = this.#root;
    while (fork.low ?? this.#part(fork)) {
      fork = ((values[fork.variable] ?? 0) & 1 ? fork.high : fork.low) ?? fork;
    }
    const found: T[] = [];
    for (let at = 0; at < fork.pairs.length; at += 2) {
      const item = this.items[fork.pairs[at] ?? 0];
      if (item && this.bdd.has(item.set, values)) found.push(item);
    }
    return found;
  }

  #part(fork: Fork): boolean {
    const { bdd } = this;
    const { pairs } = fork;
    if (pairs.length <= 4 || this.#budget <= 0) return false;
    let variable = -1;
    for (let at = 1; at < pairs.length; at += 2) {
      const set = pairs[at] ?? ALL;
      if (set !== ALL && (variable < 0 || bdd.top(set) < variable)) variable = bdd.top(set);
    }
    if (variable < 0) return false;
    const side = (bit: 0 | 1): Fork => {
      const kept: number[] = [];
      for (let at = 0; at < pairs.length; at += 2) {
        const rest = bdd.given(pairs[at + 1] ?? NONE, variable, bit);
        if (rest !== NONE) kept.push(pairs[at] ?? 0, rest);
      }
      this.#budget -= kept.length;
      return leaf(kept);
    };
    const [low, high] = [side(0), side(1)];
    this.#budget += pairs.length;
    // A test on which all agree parts nothing, and is left to the check of the items that are found.
    const only = low.pairs.length === 0 ? high : high.pairs.length === 0 ? low : undefined;
    if (only) {
      fork.pairs = only.pairs;
      return this.#part(fork);
    }
    Object.assign(fork, { variable, low, high, pairs: [] });
    return true;
  }
}

function leaf(pairs: number[]): Fork {
  return { variable: 0, low: undefined, high: undefined, pairs };
}
