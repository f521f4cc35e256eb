import { present } from '../../network/errors.js';
import { type Bdd, NONE, type PacketSet } from './bdd.js';

/** Items that each hold a set, under a tree of unions: a search skips whole runs of them. */
export class SetTree<T extends { readonly set: PacketSet }> {
  /** A heap: the children of `n` are `2n` and `2n + 1`, and the items' own sets come last. */
  readonly #unions: Int32Array;
  readonly #leaves: number;

  constructor(
    private readonly bdd: Bdd,
    private readonly items: readonly T[],
  ) {
    this.#leaves = 2 ** Math.ceil(Math.log2(Math.max(items.length, 1)));
    this.#unions = new Int32Array(2 * this.#leaves);
    for (const [index, { set }] of items.entries()) this.#unions[this.#leaves + index] = set;
    for (let node = this.#leaves - 1; node > 0; node--) {
      this.#unions[node] = bdd.or(this.#at(2 * node), this.#at(2 * node + 1));
    }
  }

  /** The items whose sets meet `set`, in order, from the index `from` on. */
  meeting(set: PacketSet, from: number, most: number): T[] {
    const found: T[] = [];
    const search = (node: number, start: number, count: number): void => {
      if (start + count <= from || found.length >= most) return;
      if (!this.bdd.meets(this.#at(node), set)) return;
      if (count === 1) found.push(present(this.items[start]));
      else
        for (const side of [0, 1]) search(2 * node + side, start + (side * count) / 2, count / 2);
    };
    search(1, 0, this.#leaves);
    return found;
  }

  #at(node: number): PacketSet {
    return this.#unions[node] ?? NONE;
  }
}
