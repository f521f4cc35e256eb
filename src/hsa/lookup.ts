import type { Actions } from '../network/actions.js';
import type { Headers } from '../network/fields.js';
import type { RuleList } from '../network/rule-list.js';
import type { Classifier } from './classifier.js';

/** A rule that may win a lookup, with the conjunctive clauses that led to it. */
export interface Hit {
  readonly row: number;
  readonly clauses: readonly number[];
}

const NO_CLAUSES: readonly number[] = [];

/** The rules that may win in a table: several where priorities are equal, none for a miss. */
export function lookUp(
  classifier: Classifier,
  table: number,
  headers: Headers,
  without?: number,
): Hit[] {
  const { rules } = classifier;
  const decides = (row: number): boolean => row !== without && !isClause(rules.actions(row));
  const found = classifier.find(table, headers, decides);
  const plain = found.filter(decides);
  if (plain.length < found.length) {
    const floor = plain[0] === undefined ? -1 : rules.priority(plain[0]);
    const clauses = found.filter((row) => row !== without && rules.priority(row) > floor);
    for (const priority of new Set(clauses.map((row) => rules.priority(row)))) {
      const peers = clauses.filter((row) => rules.priority(row) === priority);
      const hits = completeConjunctions(rules, peers).flatMap(([id, members]) => {
        // Open vSwitch looks again with `conj_id` set, and takes whichever rule is then best.
        const again = classifier.find(
          table,
          { ...headers, conj_id: BigInt(id) },
          (row) => decides(row) && !isHidden(rules, row, found),
        );
        return again
          .filter((row) => decides(row) && !isHidden(rules, row, found))
          .map((row) => ({ row, clauses: members }));
      });
      if (hits.length > 0) return hits;
    }
  }
  return plain.map((row) => ({ row, clauses: NO_CLAUSES }));
}

/** Only `note` may stand beside `conjunction`. */
export function isClause(actions: Actions): boolean {
  return actions.some(({ type }) => type === 'conjunction');
}

/** The second lookup sees only the first of the rules that have one and the same match. */
function isHidden(rules: RuleList, row: number, others: readonly number[]): boolean {
  return others.some(
    (other) =>
      rules.matchId(other) === rules.matchId(row) && rules.priority(other) > rules.priority(row),
  );
}

/** The conjunctions of which these rows hold every clause, each with its rows. */
function completeConjunctions(rules: RuleList, rows: readonly number[]): [number, number[]][] {
  const byId = new Map<number, { needed: number; clauses: Set<number>; rows: Set<number> }>();
  for (const row of rows) {
    for (const action of rules.actions(row)) {
      if (action.type !== 'conjunction') continue;
      const entry = byId.get(action.id) ?? {
        needed: action.clauses,
        clauses: new Set(),
        rows: new Set(),
      };
      byId.set(action.id, entry);
      entry.clauses.add(action.clause);
      entry.rows.add(row);
    }
  }
  return [...byId]
    .filter(([, { needed, clauses }]) => clauses.size === needed)
    .map(([id, entry]) => [id, [...entry.rows]]);
}
