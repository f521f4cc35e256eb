import { ALL, type Assignment, type Bdd, NONE, type PacketSet } from './bdd.js';

/** The sets that are still possible, each with what is left of it; or a test that parts them. */
interface Fork {
  variable: number;
  low?: Fork;
  high?: Fork;
  /** Pairs of a set's place and what is left of it. */
  pairs: number[];
}

/** The tree may hold this many pairs for each set. Beyond that, a lookup tries what is left. */
const PAIRS_PER_SET = 256;

/** Finds which of some sets hold a packet, by a decision tree that grows where it is used. */
export class SetIndex {
  readonly #root: Fork;
  #budget: number;

  constructor(
    private readonly bdd: Bdd,
    private readonly sets: readonly PacketSet[],
  ) {
    this.#root = leaf(sets.flatMap((set, index) => [index, set]));
    this.#budget = 2 * PAIRS_PER_SET * sets.length;
  }

  /** Their places in the list. `holds` tests the few sets that the tree leaves. */
  holding(values: Assignment, holds = (set: PacketSet) => this.bdd.has(set, values)): number[] {
    let fork = this.#root;
    while (fork.low ?? this.#part(fork)) {
      fork = ((values[fork.variable] ?? 0) & 1 ? fork.high : fork.low) ?? fork;
    }
    const found: number[] = [];
    for (let at = 0; at < fork.pairs.length; at += 2) {
      const place = fork.pairs[at] ?? 0;
      if (holds(this.sets[place] ?? NONE)) found.push(place);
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
    // A test on which all agree parts nothing, and is left to the check of the sets that are found.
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
