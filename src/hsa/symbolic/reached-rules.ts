import type { RuleRef } from '../../network/rule.js';
import type { ReachGraph } from './reach-graph.js';
import type { SymbolicNetwork } from './symbolic-network.js';
import type { ViewEntry, TableView } from './table-view.js';

/** A set of a network's rules, in a byte for each. */
export class RuleSet {
  readonly #marks = new Map<string, Uint8Array>();

  constructor(private readonly network: SymbolicNetwork) {}

  /** The bytes of one switch, by row. */
  of(name: string): Uint8Array {
    let marks = this.#marks.get(name);
    if (!marks) {
      marks = new Uint8Array(this.network.model.switches.get(name)?.rules.size ?? 0);
      this.#marks.set(name, marks);
    }
    return marks;
  }

  has({ switch: name, row }: RuleRef): boolean {
    return this.of(name)[row] === 1;
  }

  missing(): RuleRef[] {
    const refs: RuleRef[] = [];
    for (const name of this.network.model.switches.keys()) {
      this.of(name).forEach((mark, row) => {
        if (!mark) refs.push({ switch: name, row });
      });
    }
    return refs;
  }
}

/** The rules that some packet of the graph may hit. Those in `known` need no search. */
export function reachedRules(graph: ReachGraph, known?: RuleSet): RuleSet {
  const reached = new RuleSet(graph.network);
  if (known)
    for (const name of graph.network.model.switches.keys()) reached.of(name).set(known.of(name));
  const unhit = new Map<TableView, readonly ViewEntry[]>();
  for (const { port, visits } of graph.ingresses) {
    const marks = reached.of(port.switch);
    for (const visit of visits) {
      const { view } = visit;
      const left = (unhit.get(view) ?? view.entries).filter(({ row, set }) => {
        if (!marks[row] && visit.meets(set)) marks[row] = 1;
        return !marks[row];
      });
      unhit.set(view, left);
    }
  }
  return reached;
}
