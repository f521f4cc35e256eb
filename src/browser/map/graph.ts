import type { AuditDocument } from '../../report/documents/audit.js';
import { switchOfPort } from '../../report/path.js';
import { type Pair, type Point, layOut } from './layout.js';

export type Topology = AuditDocument['topology'];

/** A topology whose switches have their places. */
export interface Graph {
  readonly places: ReadonlyMap<string, Point>;
  readonly links: Topology['links'];
  readonly portNames: Topology['portNames'];
}

export function graphOf({ switches, links, portNames }: Topology): Graph {
  const indexes = new Map(switches.map((name, index) => [name, index]));
  const pairs = links.flatMap((ends): Pair[] => {
    const [a, b] = ends.map((end) => indexes.get(switchOfPort(end)));
    return a === undefined || b === undefined || a === b ? [] : [[a, b]];
  });
  const places = layOut(switches.length, pairs);
  return {
    places: new Map(places.map((place, index) => [switches[index] ?? '', place])),
    links,
    portNames,
  };
}
