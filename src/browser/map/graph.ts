import type { AuditDocument } from '../../report/documents/audit.js';
import { switchOfPort } from '../../report/path.js';
import { type NodePair, type Point, layOut } from './layout.js';

export type MapTopology = AuditDocument['topology'];

/** A topology whose switches have their places. */
export interface MapGraph {
  readonly places: ReadonlyMap<string, Point>;
  readonly links: MapTopology['links'];
  readonly portNames: MapTopology['portNames'];
}

export function graphOf({ switches, links, portNames }: MapTopology): MapGraph {
  const indexes = new Map(switches.map((name, index) => [name, index]));
  const pairs = links.flatMap((ends): NodePair[] => {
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
