import { termOf } from '../../network/match.js';
import type { RuleList } from '../../network/rule-list.js';
import { isClause } from '../lookup.js';
import { NONE, type PacketSet } from './bdd.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import type { ViewEntry } from './table-view.js';

/**
 * Resolves the conjunctive matches of the priority at `rows[level]`, for the packets that no
 * ordinary rule of that priority or above has taken. A packet that meets every clause of one is
 * looked up again with its `conj_id`.
 */
export function conjunctionsOf(
  rules: RuleList,
  rows: readonly (readonly number[])[],
  level: number,
  clauses: readonly ViewEntry[],
  packet: SymbolicPacket,
  taken: PacketSet,
): { winners: ViewEntry[]; clauses: ViewEntry[] } {
  const { bdd } = packet.space;
  const winners: ViewEntry[] = [];
  const used = new Map<number, PacketSet>();
  const candidates = rows.map((run, index) =>
    run.filter((row) => {
      if (isClause(rules.actions(row))) return false;
      return index > level || termOf(rules.match(row), 'conj_id') !== undefined;
    }),
  );
  for (const [id, dimensions] of dimensionsById(rules, clauses)) {
    const met = dimensions.map((entries) => bdd.union(entries.map(({ set }) => set)));
    const complete = bdd.without(bdd.intersection(met), taken);
    const tagged = packet.with(['conj_id', BigInt(id)]);
    let open = complete;
    for (const run of candidates) {
      if (open === NONE) break;
      const hit = run
        .map((row) => ({ row, set: bdd.and(open, tagged.matching(rules.match(row))) }))
        .filter(({ set }) => set !== NONE);
      winners.push(...hit);
      open = bdd.without(open, bdd.union(hit.map(({ set }) => set)));
    }
    const decided = bdd.without(complete, open);
    for (const { row, set } of dimensions.flat()) {
      used.set(row, bdd.or(used.get(row) ?? NONE, bdd.and(set, decided)));
    }
  }
  const entries = Array.from(used, ([row, set]) => ({ row, set }));
  return { winners, clauses: entries.filter(({ set }) => set !== NONE) };
}

/** For each conjunction, the rules that can meet each of its clauses. */
function dimensionsById(
  rules: RuleList,
  clauses: readonly ViewEntry[],
): Map<number, ViewEntry[][]> {
  const byId = new Map<number, ViewEntry[][]>();
  for (const entry of clauses) {
    for (const action of rules.actions(entry.row)) {
      if (action.type !== 'conjunction') continue;
      const dimensions =
        byId.get(action.id) ?? Array.from({ length: action.clauses }, (): ViewEntry[] => []);
      byId.set(action.id, dimensions);
      dimensions[action.clause - 1]?.push(entry);
    }
  }
  return byId;
}
