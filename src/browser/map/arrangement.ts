import type { FindingDocument } from '../../report/documents/audit.js';
import { printable } from '../../report/wording.js';
import { type Arrow, LOST, type ArrowStop, type Ways, arrowsOf, keyOf } from './arrows.js';
import { type Box, boundsOf, depthOf, overlap, spread } from './boxes.js';
import type { MapGraph } from './graph.js';
import type { Point } from './layout.js';

/** What is laid over the topology. */
export interface Marks {
  readonly suspects: readonly string[];
  /** The chosen finding. */
  readonly accused?: Pick<FindingDocument, 'suspects' | 'action' | 'failedPorts'>;
  readonly ways?: Ways;
  readonly located?: string;
}

export interface MapNode extends Point, ArrowStop {
  readonly role: 'plain' | 'on-way' | 'suspect' | 'accused' | 'end' | 'lost';
  /** None where there is no room for it. */
  label?: string;
  /** Where the label stands: one of `SIDES`. */
  readonly side: Point;
}

/** Where everything stands at one zoom, in pixels. Marks and labels keep their size at any zoom. */
export interface Arrangement {
  readonly nodes: ReadonlyMap<string, MapNode>;
  readonly arrows: readonly Arrow[];
}

export interface Size {
  readonly width: number;
  readonly height: number;
}

/** Up to this many switches, each has room made for its name. */
export const SMALL_NETWORK = 30;
const MAX_FIT_ZOOM = 2;
const MAX_LETTERS = 28;
const LETTER_WIDTH = 7.4;
const LINE_HEIGHT = 16;
/** How far the end of a way stands from its switch, and the directions that are tried for it. */
const REACH = 72;
const ANGLES = Array.from({ length: 16 }, (_, step) => (step * Math.PI) / 8);

const BELOW = { x: 0, y: 1 };
const ABOVE = { x: 0, y: -1 };
const SIDES = [BELOW, ABOVE, { x: 1, y: 0 }, { x: -1, y: 0 }];

export function arrange(graph: MapGraph, marks: Marks, zoom: number): Arrangement {
  const arrows = marks.ways ? arrowsOf(marks.ways, graph.portNames) : [];
  const stops = arrows.flatMap(({ from, to }) => [from, to]);
  const passed = new Set(stops.map((stop) => stop.switch));
  const switches = Array.from(graph.places, ([name, { x, y }]): MapNode => {
    const role = roleOf(name, marks, passed);
    const deed = role === 'accused' && marks.accused?.action;
    const label = shortened(name) + (deed ? `: ${deed}` : '');
    return {
      switch: name,
      role,
      x: x * zoom,
      y: y * zoom,
      label,
      side: freeSide(name, graph, arrows),
    };
  });
  const isNamed = ({ role, switch: name }: MapNode): boolean =>
    role !== 'plain' || name === marks.located || switches.length <= SMALL_NETWORK;
  const named = switches.filter(isNamed);
  spread(named, boxOf);

  const nodes = new Map(switches.map((node) => [keyOf(node), node]));
  for (const stop of stops) {
    const owner = nodes.get(keyOf({ switch: stop.switch }));
    if (!owner || nodes.has(keyOf(stop))) continue;
    const end = endBeside(owner, stop, [...named, ...middlesOf(arrows, nodes)]);
    nodes.set(keyOf(stop), end);
    named.push(end);
  }
  const taken = named.map((node) => boxOf(node));
  for (const node of switches.filter((each) => !isNamed(each))) {
    const box = boxOf(node, 0);
    if (taken.some((other) => overlap(box, other))) node.label = undefined;
    else taken.push(box);
  }
  return { nodes, arrows };
}

/** The greatest zoom at which some nodes fit a frame, and the box that they fill then. */
export function fitted(
  graph: MapGraph,
  marks: Marks,
  frame: Size,
  isShown: (node: MapNode) => boolean = () => true,
): { zoom: number; box: Box } {
  for (let zoom = MAX_FIT_ZOOM; ;) {
    const shown = [...arrange(graph, marks, zoom).nodes.values()].filter(isShown);
    const box = boundsOf(shown.map((node) => boxOf(node)));
    const excess = Math.max(box.width / frame.width, box.height / frame.height);
    if (excess <= 1 || zoom < 0.05) return { zoom, box };
    zoom /= Math.min(Math.max(excess, 1.04), 4);
  }
}

function roleOf(name: string, marks: Marks, passed: ReadonlySet<string>): MapNode['role'] {
  if (marks.accused?.suspects.includes(name)) return 'accused';
  if (marks.suspects.includes(name)) return 'suspect';
  return passed.has(name) ? 'on-way' : 'plain';
}

/** The first side of a switch from which no arrow comes. */
function freeSide(name: string, { places }: MapGraph, arrows: readonly Arrow[]): Point {
  const here = places.get(name) ?? BELOW;
  const directions = arrows
    .filter(({ from, to }) => (from.switch === name) !== (to.switch === name))
    .flatMap(({ from, to }) => places.get(from.switch === name ? to.switch : from.switch) ?? [])
    .map(({ x, y }) => Math.atan2(y - here.y, x - here.x));
  const isFree = (side: Point): boolean => directions.every((angle) => !pointsTo(side, angle));
  return SIDES.find(isFree) ?? BELOW;
}

function pointsTo(side: Point, angle: number): boolean {
  return side.x * Math.cos(angle) + side.y * Math.sin(angle) > 0.5;
}

/** A node with its label, and a margin for arrows. */
function boxOf({ x, y, role, label = '', side }: MapNode, margin = 24): Box {
  const size = role === 'accused' ? 40 : 14;
  const text = label.length * LETTER_WIDTH;
  const width = (side.x ? size + text : Math.max(size, text)) + margin;
  const height = size + (side.x ? 0 : LINE_HEIGHT) + margin;
  return { x: x + (side.x * text) / 2, y: y + (side.y * LINE_HEIGHT) / 2, width, height };
}

/** The place beside a switch that is farthest from all else. */
function endBeside(owner: MapNode, stop: ArrowStop, others: readonly MapNode[]): MapNode {
  const isLost = stop.end === LOST;
  const places = ANGLES.map((angle) => {
    const node: MapNode = {
      ...stop,
      role: isLost ? 'lost' : 'end',
      label: isLost ? undefined : shortened(stop.end ?? ''),
      x: owner.x + REACH * Math.cos(angle),
      y: owner.y + REACH * Math.sin(angle),
      side: Math.sin(angle) < -0.1 ? ABOVE : BELOW,
    };
    const box = boxOf(node, 0);
    const gaps = others.map((other) => {
      const depth = depthOf(box, boxOf(other, 0));
      const gap = -Math.min(depth.x, depth.y);
      return other === owner && gap > 0 ? REACH : gap;
    });
    // Its arrow should not cross the switch's name.
    const penalty = pointsTo(owner.side, angle) ? 32 : 0;
    return { node, room: Math.min(REACH / 2, ...gaps) - penalty };
  });
  return places.reduce((best, each) => (each.room > best.room ? each : best)).node;
}

/** An end keeps clear of the arrows too. */
function middlesOf(arrows: readonly Arrow[], nodes: Arrangement['nodes']): MapNode[] {
  return arrows.flatMap(({ from, to }) => {
    const [a, b] = [nodes.get(keyOf(from)), nodes.get(keyOf(to))];
    if (!a || !b) return [];
    return {
      ...from,
      role: 'plain',
      x: (a.x + b.x) / 2,
      y: (a.y + b.y) / 2 - 8,
      side: BELOW,
    } as const;
  });
}

function shortened(text: string): string {
  const half = MAX_LETTERS / 2;
  return printable(
    text.length > MAX_LETTERS ? `${text.slice(0, half)}…${text.slice(1 - half)}` : text,
  );
}
