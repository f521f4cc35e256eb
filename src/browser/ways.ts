import type { ElementDefinition, NodeSingular } from 'cytoscape';
import { formatPort } from '../network/ports.js';
import type { TrajectoryDocument } from '../report/documents/trajectory.js';
import { switchOfPort } from '../report/path.js';
import { printable } from '../report/wording.js';

export interface Ways {
  readonly expected: readonly TrajectoryDocument[];
  readonly actual?: TrajectoryDocument;
}

/** How far an edge port is drawn from its switch, and the directions that are tried for it. */
const REACH = 58;
const ANGLES = Array.from({ length: 16 }, (_, step) => (step * Math.PI) / 8);

/** Arrows for the hops of some trajectories, and a node for each port or place where one ends. */
export function wayElements(
  { expected, actual }: Ways,
  switches: ReadonlyMap<string, NodeSingular>,
): ElementDefinition[] {
  const elements = new Map<string, ElementDefinition>();
  const taken = Array.from(switches.values(), (node) => node.position());

  const end = (name: string, label: string, classes = 'end'): string | undefined => {
    const node = switches.get(name);
    if (!node) return undefined;
    const id = `${node.id()} ${label}`;
    if (!elements.has(id)) {
      const position = freePlace(node, taken);
      taken.push(position);
      const side = position.y < node.position().y ? ' above' : '';
      elements.set(id, {
        data: { id, label: printable(label) },
        position,
        classes: classes + side,
      });
    }
    return id;
  };
  const arrow = (classes: string, source?: string, target?: string): void => {
    if (source !== undefined && target !== undefined)
      elements.set(`${classes} ${source} ${target}`, { data: { source, target }, classes });
  };
  const add = (kind: string, { hops, exits }: TrajectoryDocument): void => {
    const nodeOf = (index: number): string | undefined =>
      switches.get(hops[index]?.switch ?? '')?.id();
    const senders = new Set([...hops, ...exits].map(({ parent }) => parent));
    hops.forEach(({ parent, switch: name, inPort, stopped }, index) => {
      const source = parent === null ? end(name, `in by ${formatPort(inPort)}`) : nodeOf(parent);
      arrow(kind, source, nodeOf(index));
      if (senders.has(index) || stopped) return;
      if (kind === 'actual') arrow('actual loss', nodeOf(index), end(name, '✗', 'end lost'));
      else arrow(kind, nodeOf(index), end(name, 'dropped'));
    });
    for (const { port } of exits) {
      const name = switchOfPort(port);
      arrow(kind, switches.get(name)?.id(), end(name, `out by ${port.slice(name.length + 1)}`));
    }
  };
  for (const way of expected) add('expected', way);
  if (actual) add('actual', actual);
  return [...elements.values()];
}

/** The place beside a switch that is farthest from all else. */
function freePlace(
  node: NodeSingular,
  taken: readonly { x: number; y: number }[],
): { x: number; y: number } {
  const { x, y } = node.position();
  const others = taken.filter((point) => point.x !== x || point.y !== y);
  const places = ANGLES.map((angle) => {
    const place = { x: x + REACH * Math.cos(angle), y: y - REACH * Math.sin(angle) };
    // Labels are wide, and stand below their nodes.
    const gaps = others.map((other) => Math.hypot((other.x - place.x) / 1.5, other.y - place.y));
    return { place, room: Math.min(2 * REACH, ...gaps) * (Math.sin(angle) < -0.5 ? 0.6 : 1) };
  });
  return places.reduce((best, each) => (each.room > best.room ? each : best)).place;
}
