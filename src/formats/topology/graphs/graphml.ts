import { InputError } from '../../../network/errors.js';
import { type XmlElement, childrenNamed, requiredAttribute } from '../../xml-text.js';
import type { Graph } from './graph.js';

/** GraphML, as the Topology Zoo and NetworkX write it. */
export function parseGraphMl(root: XmlElement, file: string): Graph {
  const [graph, second] = childrenNamed(root, 'graph');
  if (!graph || second) {
    const place = { file, line: (second ?? root).line };
    throw new InputError('a GraphML file must hold exactly one <graph>.', place);
  }
  const nodes = childrenNamed(graph, 'node');
  const [unread] = [
    ...childrenNamed(graph, 'hyperedge'),
    ...nodes.flatMap((node) => childrenNamed(node, 'graph')),
  ];
  if (unread) {
    const reason = 'nested graphs and hyperedges are not read. Use plain nodes and edges.';
    throw new InputError(reason, { file, line: unread.line });
  }

  const labelKeys = new Set(
    childrenNamed(root, 'key')
      .filter(({ attributes }) => /^(label|name)$/i.test(attributes.get('attr.name') ?? ''))
      .map(({ attributes }) => attributes.get('id')),
  );
  const labelOf = (element: XmlElement): string | undefined =>
    childrenNamed(element, 'data').find(({ attributes }) => labelKeys.has(attributes.get('key')))
      ?.text;
  const byDefault = String(graph.attributes.get('edgedefault') === 'directed');

  return {
    name: labelOf(graph),
    nodes: nodes.map((node) => ({
      id: requiredAttribute(node, 'id', file),
      label: labelOf(node),
      line: node.line,
    })),
    edges: childrenNamed(graph, 'edge').map((edge) => ({
      source: requiredAttribute(edge, 'source', file),
      target: requiredAttribute(edge, 'target', file),
      directed: (edge.attributes.get('directed') ?? byDefault) === 'true',
      line: edge.line,
    })),
  };
}
