import { forceCollide, forceLink, forceManyBody, forceSimulation, forceX, forceY } from 'd3-force';

export interface Point {
  x: number;
  y: number;
}

export type NodePair = readonly [number, number];

const LINK_LENGTH = 70;
const TICKS = 200;

/** Places the nodes of a graph. The same graph always gets the same picture. */
export function layOut(size: number, pairs: readonly NodePair[]): Point[] {
  const points = roughPlaces(size, pairs);
  const links = pairs.map(([source, target]) => ({ source, target }));
  forceSimulation(points)
    .force('links', forceLink(links).distance(LINK_LENGTH))
    .force('charge', forceManyBody().strength(-350))
    .force('room', forceCollide(LINK_LENGTH / 2))
    // Weaker across than down, as screens are wide. It also keeps islands near.
    .force('x', forceX().strength(0.03))
    .force('y', forceY().strength(0.045))
    .alphaDecay(0.025)
    .stop()
    .tick(TICKS);
  return points.map(({ x, y }) => ({ x, y }));
}

/** Forces cannot untangle a bad start. Distances from two pairs of far nodes give a good one. */
function roughPlaces(size: number, pairs: readonly NodePair[]): Point[] {
  const neighbours = Array.from({ length: size }, (): number[] => []);
  for (const [a, b] of pairs) {
    neighbours[a]?.push(b);
    neighbours[b]?.push(a);
  }
  const farthest = (...from: number[][]): number[] => {
    const nearest = neighbours.map((_, node) => Math.min(...from.map((hops) => hops[node] ?? 0)));
    return distances(neighbours, nearest.indexOf(Math.max(...nearest)));
  };
  const west = farthest(distances(neighbours, pairs[0]?.[0] ?? 0));
  const east = farthest(west);
  const north = farthest(west, east);
  const south = farthest(north);
  const between = (one: number[], other: number[], node: number): number =>
    (((one[node] ?? 0) - (other[node] ?? 0)) * LINK_LENGTH) / 2;
  return neighbours.map((_, node) => ({
    x: between(west, east, node) + 10 * Math.cos(node),
    y: between(north, south, node) / 2 + 10 * Math.sin(node),
  }));
}

/** In hops; 0 for a node that cannot be reached. */
function distances(neighbours: readonly number[][], start: number): number[] {
  const found = new Map([[start, 0]]);
  for (const [node, hops] of found) {
    for (const next of neighbours[node] ?? []) if (!found.has(next)) found.set(next, hops + 1);
  }
  return neighbours.map((_, node) => found.get(node) ?? 0);
}
