import { InputError } from '../../../network/errors.js';
import { contentLines } from '../lines.js';
import type { Source, Topology } from '../topology.js';
import type { Graph, GraphEdge, GraphNode } from './graph.js';

const WEIGHTED_LINK = /^(\S+)\s+(\S+)\s+\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const ROUTER = /^(\d+)\s+@(\S+)\s[^(]*\(\d+\)\s*(?:&\d+\s*)?->([^=]*)=\S*\s+r\d+$/;
const OUTSIDE_ROUTER = /^-\d+\s+=\S*\s+r\d+$/;

/** Three words make a weak signature, so most of the first lines must have it. */
export function isRocketfuelLinks(text: string): boolean {
  const lines = contentLines(text.slice(0, 4096)).slice(0, 9);
  return lines.filter((each) => WEIGHTED_LINK.test(each.text)).length > lines.length / 2;
}

export function isRocketfuelMap(text: string): boolean {
  return /^[ \t]*\d+[ \t]+@\S+[ \t][^(\n]*\(\d+\)/m.test(text);
}

/** `weights.intra` and `latencies.intra`: two routers and a number, once for each direction. */
export function parseRocketfuelLinks({ file, text }: Source): Graph {
  const nodes = new Map<string, GraphNode>();
  const edges = contentLines(text).map(({ text: row, line }) => {
    const [, source, target] = WEIGHTED_LINK.exec(row) ?? [];
    if (source === undefined || target === undefined) {
      throw new InputError('expected "ROUTER ROUTER NUMBER".', { file, line });
    }
    for (const id of [source, target]) if (!nodes.has(id)) nodes.set(id, { id, line });
    return { source, target, directed: true, line };
  });
  return { nodes: [...nodes.values()], edges };
}

/** A `.cch` map: a router a line, with its neighbours inside the ISP as `<id>`, outside as `{-id}`. */
export function parseRocketfuelMap({ file, text }: Source, topology: Topology): Graph {
  const nodes: GraphNode[] = [];
  const edges: GraphEdge[] = [];
  let firstOutside: number | undefined;
  for (const { text: row, line } of contentLines(text)) {
    if (OUTSIDE_ROUTER.test(row) || row.includes('{-')) firstOutside ??= line;
    if (OUTSIDE_ROUTER.test(row)) continue;
    const [, id, location = '', neighbours = ''] = ROUTER.exec(row) ?? [];
    if (id === undefined || neighbours.replace(/<\d+>|\{-\d+\}/g, '').trim() !== '') {
      const reason = 'expected a router, like "16 @Frankfurt + bb (2) -> <214> <341> =name r0".';
      throw new InputError(reason, { file, line });
    }
    nodes.push({ id, label: location + id, line });
    for (const [, target = ''] of neighbours.matchAll(/<(\d+)>/g)) {
      edges.push({ source: id, target, directed: true, line });
    }
  }
  if (firstOutside !== undefined) {
    const message = 'routers outside the ISP, and the links to them, are left out.';
    topology.setAside(message, { file, line: firstOutside });
  }
  return { nodes, edges };
}
