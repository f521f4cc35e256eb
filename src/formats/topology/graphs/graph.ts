import { InputError } from '../../../network/errors.js';
import { listed, quoted } from '../../suggestion.js';
import type { Topology } from '../topology.js';
import { switchNames } from './switch-names.js';

/** A map of a network that knows nothing of ports. */
export interface Graph {
  readonly name?: string;
  readonly nodes: readonly GraphNode[];
  readonly edges: readonly GraphEdge[];
}

export interface GraphNode {
  readonly id: string;
  readonly label?: string;
  readonly line: number;
}

export interface GraphEdge {
  readonly source: string;
  readonly target: string;
  /** A directed edge and one that runs against it are one cable. */
  readonly directed: boolean;
  readonly line: number;
}

/** Makes a switch of each node. Port 1 is its edge port; links take the next, in file order. */
export function addGraph(topology: Topology, graph: Graph, file: string): void {
  checkNodes(graph.nodes, file);
  topology.name ??= graph.name;
  const names = switchNames(graph.nodes);
  for (const name of names.values()) {
    topology.addSwitch(name, { file });
    topology.appendPort(name);
  }

  const joined = new Set<string>();
  const parallel: { pair: string; line: number }[] = [];
  for (const { source, target, line } of cablesOf(graph.edges)) {
    const place = { file, line };
    const nameOf = (id: string): string => {
      const name = names.get(id);
      if (name !== undefined) return name;
      throw new InputError(
        `this link ends at ${quoted(id)}, which is not a node of the file.`,
        place,
      );
    };
    const [a, b] = [nameOf(source), nameOf(target)];
    if (a === b) {
      topology.setAside(`a link from ${a} to itself is left out.`, place);
      continue;
    }
    const pair = [a, b].sort().join(' to ');
    if (joined.has(pair)) parallel.push({ pair, line });
    joined.add(pair);
    topology.addLink(topology.appendPort(a), topology.appendPort(b), place);
  }
  if (parallel[0]) {
    const pairs = listed([...new Set(parallel.map(({ pair }) => pair))], 3);
    const message = `parallel links are kept, each on ports of its own: ${pairs}.`;
    topology.assume(message, { file, line: parallel[0].line });
  }
}

function checkNodes(nodes: readonly GraphNode[], file: string): void {
  if (nodes.length === 0) throw new InputError('the graph has no nodes.', { file, line: 1 });
  const lines = new Map<string, number>();
  for (const { id, line } of nodes) {
    const first = lines.get(id);
    if (first !== undefined) {
      throw new InputError(`node ${quoted(id)} is already defined on line ${first}.`, {
        file,
        line,
      });
    }
    lines.set(id, line);
  }
}

function cablesOf(edges: readonly GraphEdge[]): GraphEdge[] {
  const unanswered = new Map<string, number>();
  return edges.filter(({ source, target, directed }) => {
    if (!directed) return true;
    const [forth, back] = [JSON.stringify([source, target]), JSON.stringify([target, source])];
    const waiting = unanswered.get(back) ?? 0;
    if (waiting > 0) unanswered.set(back, waiting - 1);
    else unanswered.set(forth, (unanswered.get(forth) ?? 0) + 1);
    return waiting === 0;
  });
}
