import { LimitError, type Limits } from './limits.js';

/** A set of packets: a node of one `Bdd`. Equal sets are equal numbers. */
export type PacketSet = number;

export const NONE: PacketSet = 0;
export const ALL: PacketSet = 1;

/** One value for each variable, in the lowest bit of its byte. */
export type Assignment = Uint8Array;

/** Some variables to be rid of, all before `end`, and the results so far. */
export interface Variables {
  readonly has: (variable: number) => boolean;
  readonly end: number;
  readonly known: Map<PacketSet, PacketSet>;
}

const [AND, OR, WITHOUT, MEETS] = [1, 2, 3, 4];
/** A node is its variable, its two children and the next node of its hash chain. */
const [LOW, HIGH, NEXT, STRIDE] = [1, 2, 3, 4];
/** Looking up a global is slow inside a `vm` context, such as a test runner's. */
const { imul, max, min } = Math;
const TERMINAL = 2 ** 30;
const MAX_MEMO_ENTRIES = 2 ** 21;

/**
 * Reduced ordered binary decision diagrams in typed arrays. Nodes are never freed: a diagram
 * lives for one analysis.
 */
export class Bdd {
  #nodes = new Int32Array(2 ** 14 * STRIDE);
  #chains = new Int32Array(2 ** 14);
  /** Results of recent operations: operator, two operands, result. A collision overwrites. */
  #memo = new Int32Array(2 ** 14 * STRIDE);
  #trail = new Int32Array(0);
  #size = 2;
  #steps = 0;

  constructor(private readonly limits: Limits) {
    this.#nodes[NONE * STRIDE] = this.#nodes[ALL * STRIDE] = TERMINAL;
  }

  variable(index: number): PacketSet {
    return this.#node(index, NONE, ALL);
  }

  and(a: PacketSet, b: PacketSet): PacketSet {
    if (a === NONE || b === NONE) return NONE;
    if (a === ALL || a === b) return b;
    if (b === ALL) return a;
    return a < b ? this.#apply(AND, a, b) : this.#apply(AND, b, a);
  }

  or(a: PacketSet, b: PacketSet): PacketSet {
    if (a === ALL || b === ALL) return ALL;
    if (a === NONE || a === b) return b;
    if (b === NONE) return a;
    return a < b ? this.#apply(OR, a, b) : this.#apply(OR, b, a);
  }

  without(a: PacketSet, b: PacketSet): PacketSet {
    if (a === NONE || b === ALL || a === b) return NONE;
    return b === NONE ? a : this.#apply(WITHOUT, a, b);
  }

  not(a: PacketSet): PacketSet {
    return this.without(ALL, a);
  }

  xor(a: PacketSet, b: PacketSet): PacketSet {
    return this.or(this.without(a, b), this.without(b, a));
  }

  intersection(sets: readonly PacketSet[]): PacketSet {
    return sets.reduce((all, set) => this.and(all, set), ALL);
  }

  /**
   * Sets that each fix their first variable are sorted by it, as in a radix sort, so a table's
   * prefixes are joined without one intermediate result. Others are joined by halves.
   */
  union(sets: readonly PacketSet[]): PacketSet {
    const [first = NONE, second = NONE] = sets;
    if (sets.length <= 2) return this.or(first, second);
    const top = this.top(first);
    const lows: PacketSet[] = [];
    const highs: PacketSet[] = [];
    for (const set of sets) {
      if (set <= ALL || this.top(set) !== top) return this.#unionByHalves(sets);
      if (this.#cell(set, LOW) === NONE) highs.push(this.#cell(set, HIGH));
      else if (this.#cell(set, HIGH) === NONE) lows.push(this.#cell(set, LOW));
      else return this.#unionByHalves(sets);
    }
    return this.#node(top, this.union(lows), this.union(highs));
  }

  /** What a set allows for some values of these variables. */
  exists(set: PacketSet, variables: Variables): PacketSet {
    const top = this.top(set);
    if (top >= variables.end) return set;
    let result = variables.known.get(set);
    if (result !== undefined) return result;
    const low = this.exists(this.#cell(set, LOW), variables);
    const high = this.exists(this.#cell(set, HIGH), variables);
    result = variables.has(top)
      ? this.or(low, high)
      : this.#same(set, top, low, high) || this.#node(top, low, high);
    variables.known.set(set, result);
    return result;
  }

  /** The first variable that the set depends on. */
  top(set: PacketSet): number {
    return this.#cell(set, 0);
  }

  /** What is left of a set once a variable that is not below its first has this value. */
  given(set: PacketSet, variable: number, bit: number): PacketSet {
    return this.#cell(set, 0) === variable ? this.#cell(set, LOW + bit) : set;
  }

  /** Whether the sets have a packet in common. Unlike `and`, it makes no nodes. */
  meets(first: PacketSet, second: PacketSet): boolean {
    let a = first;
    let b = second;
    while (a > ALL && b > ALL && a !== b) {
      const top = min(this.top(a), this.top(b));
      const lowA = this.given(a, top, 0);
      const lowB = this.given(b, top, 0);
      const highA = this.given(a, top, 1);
      const highB = this.given(b, top, 1);
      const isLowEmpty = lowA === NONE || lowB === NONE;
      if (!isLowEmpty && highA !== NONE && highB !== NONE) {
        const known = this.#recall(MEETS, a, b);
        if (known >= 0) return known === ALL;
        const result = this.meets(lowA, lowB) || this.meets(highA, highB);
        this.#remember(MEETS, a, b, result ? ALL : NONE);
        return result;
      }
      // Along a prefix there is one way on, and walking it is cheaper than remembering it.
      a = isLowEmpty ? highA : lowA;
      b = isLowEmpty ? highB : lowB;
    }
    return a !== NONE && b !== NONE;
  }

  /** With `read`, it marks there the variables that the answer rests on. */
  has(set: PacketSet, values: Assignment, read?: Uint8Array): boolean {
    const nodes = this.#nodes;
    let node = set;
    while (node > ALL) {
      const variable = nodes[node * STRIDE] ?? 0;
      if (read) read[variable] = 1;
      node = nodes[node * STRIDE + LOW + ((values[variable] ?? 0) & 1)] ?? NONE;
    }
    return node === ALL;
  }

  /** As `has`, but it marks nothing unless the set has the packet. */
  hasMarking(set: PacketSet, values: Assignment, read: Uint8Array): boolean {
    if (this.#trail.length < read.length) this.#trail = new Int32Array(read.length);
    const nodes = this.#nodes;
    const trail = this.#trail;
    let length = 0;
    let node = set;
    while (node > ALL) {
      const variable = (trail[length++] = nodes[node * STRIDE] ?? 0);
      node = nodes[node * STRIDE + LOW + ((values[variable] ?? 0) & 1)] ?? NONE;
    }
    if (node === NONE) return false;
    while (length > 0) read[trail[--length] ?? 0] = 1;
    return true;
  }

  /** Moves `values` into a set that is not empty, changing a variable only where it has to. */
  steer(set: PacketSet, values: Assignment): void {
    for (let node = set; node > ALL;) {
      const variable = this.#cell(node, 0);
      let bit = (values[variable] ?? 0) & 1;
      if (this.#cell(node, LOW + bit) === NONE) values[variable] = bit ^= 1;
      node = this.#cell(node, LOW + bit);
    }
  }

  /** As `steer` into the intersection of two sets that meet, without making its nodes. */
  steerIntoBoth(first: PacketSet, second: PacketSet, values: Assignment): void {
    let a = first;
    let b = second;
    while (a > ALL && b > ALL && a !== b) {
      const top = min(this.top(a), this.top(b));
      let bit = (values[top] ?? 0) & 1;
      const isOpen = this.#isOpen(a, b, top, bit);
      const isFork = isOpen && this.#isOpen(a, b, top, bit ^ 1);
      if (!isOpen || (isFork && !this.meets(this.given(a, top, bit), this.given(b, top, bit)))) {
        values[top] = bit ^= 1;
      }
      a = this.given(a, top, bit);
      b = this.given(b, top, bit);
    }
    this.steer(this.and(a, b), values);
  }

  /** Whether neither set rules this value out by itself. */
  #isOpen(a: PacketSet, b: PacketSet, variable: number, bit: number): boolean {
    return this.given(a, variable, bit) !== NONE && this.given(b, variable, bit) !== NONE;
  }

  #unionByHalves(sets: readonly PacketSet[]): PacketSet {
    const middle = sets.length >> 1;
    return this.or(this.union(sets.slice(0, middle)), this.union(sets.slice(middle)));
  }

  #apply(operator: number, a: PacketSet, b: PacketSet): PacketSet {
    const top = min(this.top(a), this.top(b));
    // Only a fork can multiply the work, so along a prefix a few results are enough to remember.
    const isKept = top % 8 === 0 || !(this.#fixes(a, top) || this.#fixes(b, top));
    const known = isKept ? this.#recall(operator, a, b) : -1;
    if (known >= 0) return known;
    const low = this.#operate(operator, this.given(a, top, 0), this.given(b, top, 0));
    const high = this.#operate(operator, this.given(a, top, 1), this.given(b, top, 1));
    const result =
      this.#same(a, top, low, high) || this.#same(b, top, low, high) || this.#node(top, low, high);
    if (isKept) this.#remember(operator, a, b, result);
    return result;
  }

  /** Then every operator has its result for the other value at once. */
  #fixes(set: PacketSet, variable: number): boolean {
    return this.given(set, variable, 0) === NONE || this.given(set, variable, 1) === NONE;
  }

  /** A result is often one of the operands, which saves a search of the hash table. */
  #same(node: PacketSet, variable: number, low: PacketSet, high: PacketSet): PacketSet {
    const isSame =
      this.top(node) === variable &&
      this.#cell(node, LOW) === low &&
      this.#cell(node, HIGH) === high;
    return isSame ? node : NONE;
  }

  #operate(operator: number, a: PacketSet, b: PacketSet): PacketSet {
    if (operator === AND) return this.and(a, b);
    return operator === OR ? this.or(a, b) : this.without(a, b);
  }

  #cell(node: PacketSet, offset: number): number {
    return this.#nodes[node * STRIDE + offset] ?? 0;
  }

  /** -1 if the result is not known. */
  #recall(operator: number, a: PacketSet, b: PacketSet): number {
    const memo = this.#memo;
    const at = (hash(operator, a, b) * STRIDE) & (memo.length - 1);
    const hit = memo[at] === operator && memo[at + 1] === a && memo[at + 2] === b;
    return hit ? (memo[at + 3] ?? -1) : -1;
  }

  #remember(operator: number, a: PacketSet, b: PacketSet, result: PacketSet): void {
    if (++this.#steps > this.limits.diagramSteps) {
      throw new LimitError(this.limits.diagramSteps, 'steps of set operations');
    }
    const memo = this.#memo;
    const at = (hash(operator, a, b) * STRIDE) & (memo.length - 1);
    memo[at] = operator;
    memo[at + 1] = a;
    memo[at + 2] = b;
    memo[at + 3] = result;
  }

  #node(variable: number, low: PacketSet, high: PacketSet): PacketSet {
    if (low === high) return low;
    if (this.#size === this.#chains.length) this.#grow();
    const nodes = this.#nodes;
    const chain = hash(variable, low, high) & (this.#chains.length - 1);
    const first = this.#chains[chain] ?? 0;
    // A chain runs from new nodes to old ones, and a node is newer than its children.
    const youngest = max(low, high);
    for (let node = first; node > youngest; node = nodes[node * STRIDE + NEXT] ?? 0) {
      const at = node * STRIDE;
      if (nodes[at] === variable && nodes[at + LOW] === low && nodes[at + HIGH] === high) {
        return node;
      }
    }
    const at = this.#size * STRIDE;
    nodes[at] = variable;
    nodes[at + LOW] = low;
    nodes[at + HIGH] = high;
    nodes[at + NEXT] = first;
    return (this.#chains[chain] = this.#size++);
  }

  #grow(): void {
    if (this.#size >= this.limits.diagramNodes) {
      throw new LimitError(this.limits.diagramNodes, 'decision diagram nodes');
    }
    const capacity = this.#size * (this.#size < MAX_MEMO_ENTRIES / 2 ? 4 : 2);
    const nodes = new Int32Array(capacity * STRIDE);
    nodes.set(this.#nodes);
    const chains = new Int32Array(capacity);
    this.#nodes = nodes;
    this.#chains = chains;
    for (let node = 2; node < this.#size; node++) {
      const key = hash(this.#cell(node, 0), this.#cell(node, LOW), this.#cell(node, HIGH));
      const chain = key & (capacity - 1);
      nodes[node * STRIDE + NEXT] = chains[chain] ?? 0;
      chains[chain] = node;
    }
    if (capacity > MAX_MEMO_ENTRIES) return;
    // Every result belongs in one of the copies, and does no harm in the others.
    const memo = new Int32Array(capacity * STRIDE);
    for (let at = 0; at < memo.length; at += this.#memo.length) memo.set(this.#memo, at);
    this.#memo = memo;
  }
}

/** Below 2^27, so that it stays a small integer when multiplied by the stride. */
function hash(a: number, b: number, c: number): number {
  const mixed = imul(a, 0x9e3779b1) ^ imul(b, 0x85ebca6b) ^ imul(c, 0xc2b2ae35);
  return imul(mixed ^ (mixed >>> 15), 0x2c1b3c6d) >>> 5;
}
