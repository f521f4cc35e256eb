import type { RuleList } from '../../network/rule-list.js';

/** Finds a list's row by table, priority and match, with no object for each rule. */
export class RowIndex {
  /** Open addressing. A slot holds a row plus one, or 0. */
  #slots = new Uint32Array(64);

  constructor(private readonly rules: RuleList) {}

  /** The row with this identity. If there is none, the list's next row is taken to have it. */
  claim(table: number, priority: number, matchId: number): number | undefined {
    if (this.rules.size * 2 >= this.#slots.length) this.#grow();
    const slot = this.#find(table, priority, matchId);
    const held = this.#slots[slot];
    if (held) return held - 1;
    this.#slots[slot] = this.rules.size + 1;
    return undefined;
  }

  #find(table: number, priority: number, matchId: number): number {
    const { rules } = this;
    const slots = this.#slots;
    const mixed = Math.imul(matchId, 0x9e3779b1) ^ Math.imul((table << 16) | priority, 0x85ebca6b);
    for (let probe = mixed ^ (mixed >>> 15); ; probe++) {
      const slot = probe & (slots.length - 1);
      const row = (slots[slot] ?? 0) - 1;
      if (row < 0) return slot;
      if (rules.matchId(row) !== matchId) continue;
      if (rules.priority(row) === priority && rules.table(row) === table) return slot;
    }
  }

  #grow(): void {
    const { rules } = this;
    this.#slots = new Uint32Array(this.#slots.length * 8);
    for (let row = 0; row < rules.size; row++) {
      this.#slots[this.#find(rules.table(row), rules.priority(row), rules.matchId(row))] = row + 1;
    }
  }
}
