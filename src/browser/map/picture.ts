import { switchOfPort } from '../../report/path.js';
import { counted, printable } from '../../report/wording.js';
import { h, svg } from '../dom.js';
import { type MapNode, type Marks, arrange, fitted } from './arrangement.js';
import { type Arrow, LOST, keyOf } from './arrows.js';
import type { MapGraph } from './graph.js';
import type { Point } from './layout.js';

const RADII = { plain: 5, 'on-way': 7, suspect: 10, accused: 19, end: 5, lost: 10 };
/** How far an arrow bows out, so that those of one step lie side by side. */
const BOWS = { expected: -20, actual: 4, copy: 32 };
const PAPER = { width: 700, height: 380 };

/** Shapes and dashes carry every meaning; colour only repeats it. */
export function drawMap(graph: MapGraph, marks: Marks, zoom: number): SVGElement[] {
  const { nodes, arrows } = arrange(graph, marks, zoom);
  const links = graph.links.flatMap((ends) => {
    const [a, b] = ends.map((end) => nodes.get(keyOf({ switch: switchOfPort(end) })));
    const isDown = ends.some((end) => marks.accused?.failedPorts?.includes(end));
    return a && b ? { a, b, isDown } : [];
  });
  const lines = links.filter(({ isDown }) => !isDown).map(({ a, b }) => `M${at(a)}L${at(b)}`);
  const drawn = (isPlain: boolean): SVGElement[] =>
    [...nodes.values()]
      .filter(({ role }) => (role === 'plain') === isPlain)
      .map((node) => drawNode(node, node.end === undefined && node.switch === marks.located));
  return [
    svg('path', { class: 'links', d: lines.join('') }),
    ...links.filter(({ isDown }) => isDown).map(({ a, b }) => drawFailedLink(a, b)),
    ...drawn(true),
    ...arrows.flatMap((arrow) => {
      const [from, to] = [nodes.get(keyOf(arrow.from)), nodes.get(keyOf(arrow.to))];
      return from && to ? drawArrow(arrow, from, to) : [];
    }),
    ...drawn(false),
  ];
}

/** The whole network, which scales to any paper. */
export function printedMap(graph: MapGraph, marks: Marks): HTMLElement {
  const { zoom, box } = fitted(graph, marks, PAPER);
  const width = Math.max(box.width, PAPER.width);
  const viewBox = [box.x - width / 2, box.y - box.height / 2, width, box.height].join(' ');
  return h('figure', {}, svg('svg', { viewBox }, ...drawMap(graph, marks, zoom)));
}

export function legend(): HTMLElement {
  const keys = ['suspect', 'expected', 'actual', 'copy'];
  return h('span', {}, ...keys.map((key) => h('span', { className: `key ${key}` }, key)));
}

function drawFailedLink(a: Point, b: Point): SVGElement {
  return svg(
    'g',
    { class: 'down' },
    svg('path', { class: 'links', d: `M${at(a)}L${at(b)}` }),
    svg('text', { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 + 4 }, 'down'),
  );
}

function drawNode(node: MapNode, isLocated: boolean): SVGElement {
  const { role, label, side } = node;
  const r = RADII[role];
  const anchor = ['end', 'middle', 'start'][side.x + 1] ?? '';
  const place = { x: side.x * (r + 5), y: side.y * (r + 10) + 4, 'text-anchor': anchor };
  return svg(
    'g',
    { class: `node ${role}`, transform: `translate(${at(node)})`, 'data-switch': node.switch },
    svg('title', {}, printable(node.end ?? node.switch)),
    isLocated && svg('circle', { class: 'ring', r: r + 5 }),
    ...shapesOf(role, r),
    label !== undefined && svg('text', place, label),
  );
}

function shapesOf(role: MapNode['role'], r: number): SVGElement[] {
  const diamond = (size: number): SVGElement =>
    svg('path', { d: `M0,${-size}L${size},0L0,${size}L${-size},0Z` });
  switch (role) {
    case 'accused':
      return [svg('circle', { class: 'ring', r }), diamond(r - 5)];
    case 'suspect':
      return [diamond(r)];
    case 'end':
      return [svg('rect', { x: -r, y: -r, width: 2 * r, height: 2 * r })];
    case 'lost':
      return [svg('text', { y: 8 }, LOST)];
    default:
      return [svg('circle', { r })];
  }
}

function drawArrow({ kind, count }: Arrow, from: MapNode, to: MapNode): SVGElement {
  const length = Math.hypot(to.x - from.x, to.y - from.y);
  // A link from a switch to itself has no direction.
  const across = length
    ? { x: (from.y - to.y) / length, y: (to.x - from.x) / length }
    : { x: 0, y: -2 };
  const aside = (distance: number): Point => ({
    x: (from.x + to.x) / 2 + across.x * distance,
    y: (from.y + to.y) / 2 + across.y * distance,
  });
  const bow = aside(BOWS[kind]);
  const start = towards(from, bow, RADII[from.role] + 2);
  const tip = towards(to, bow, RADII[to.role] + 3);
  const neck = towards(to, bow, RADII[to.role] + 12);
  const wing = { x: (neck.y - tip.y) / 2, y: (tip.x - neck.x) / 2 };
  const wings = [1, -1].map((side) => at({ x: neck.x + side * wing.x, y: neck.y + side * wing.y }));
  return svg(
    'g',
    { class: `arrow ${kind}` },
    svg(
      'title',
      {},
      printable(`${counted(count)} ${kind}: ${from.end ?? from.switch} → ${to.end ?? to.switch}`),
    ),
    svg('path', { class: 'line', d: `M${at(start)}Q${at(bow)} ${at(neck)}` }),
    svg('path', { class: 'head', d: `M${at(tip)}L${wings.join('L')}Z` }),
    kind === 'copy' &&
      (count > 1 || length > 100) &&
      svg('text', { ...aside(BOWS.copy / 2 + 13), dy: 4 }, `+${count}`),
  );
}

function towards(from: Point, to: Point, distance: number): Point {
  const share = distance / (Math.hypot(to.x - from.x, to.y - from.y) || 1);
  return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
}

function at({ x, y }: Point): string {
  return `${x.toFixed(1)},${y.toFixed(1)}`;
}
