import type { RuleRef } from '../../network/rule.js';
import type { PacketSet } from '../symbolic/bdd.js';
import type { Ingress, ReachGraph } from '../symbolic/reach-graph.js';
import { RuleSet } from '../symbolic/reached-rules.js';
import type { ViewEntry, TableView } from '../symbolic/table-view.js';

/** Packets that get to a rule's table by one ingress. */
export interface ProblemSighting {
  readonly ingress: Ingress;
  readonly view: TableView;
  readonly set: PacketSet;
}

/** For each of the rules, some packets that reach its table and are in its entry of `entriesOf`. */
export function findRules(
  graph: ReachGraph,
  rules: readonly RuleRef[],
  entriesOf: (view: TableView) => readonly ViewEntry[],
): (rule: RuleRef) => ProblemSighting | undefined {
  const { bdd } = graph.network.space;
  const wanted = new RuleSet(graph.network);
  for (const { switch: name, row } of rules) wanted.of(name)[row] = 1;
  const candidates = new Map<TableView, readonly ViewEntry[]>();
  const found = new Map<string, ProblemSighting>();
  for (const ingress of rules.length > 0 ? graph.ingresses : []) {
    const { switch: name } = ingress.port;
    const marks = wanted.of(name);
    for (const visit of ingress.visits) {
      const { view } = visit;
      const entries = (candidates.get(view) ?? entriesOf(view)).filter(({ row }) => marks[row]);
      candidates.set(view, entries);
      for (const { row, set } of entries.filter((entry) => visit.meets(entry.set))) {
        marks[row] = 0;
        found.set(`${row} ${name}`, { ingress, view, set: bdd.and(set, visit.guard) });
      }
    }
  }
  return ({ switch: name, row }) => found.get(`${row} ${name}`);
}
