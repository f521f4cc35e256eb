import { formatPort } from '../../network/ports.js';
import type { TrajectoryDocument } from '../../report/documents/trajectory.js';
import { namedPort, switchOfPort } from '../../report/path.js';
import type { MapGraph } from './graph.js';

export interface Ways {
  readonly expected: readonly TrajectoryDocument[];
  readonly actual?: TrajectoryDocument;
  /** The way that breaks an expectation, where the packet was not sent. */
  readonly predicted?: TrajectoryDocument;
}

/** A switch, or with `end` a place beside it where a way begins or ends. */
export interface ArrowStop {
  readonly switch: string;
  readonly end?: string;
}

export interface Arrow {
  readonly kind: 'expected' | 'actual' | 'copy';
  readonly from: ArrowStop;
  readonly to: ArrowStop;
  /** How many frames took this step. */
  readonly count: number;
}

export const LOST = '✗';

/** An arrow for each step of the ways, and one more where a step was taken too often. */
export function arrowsOf(ways: Ways, names: MapGraph['portNames']): Arrow[] {
  const expected = ways.predicted ? [ways.predicted] : ways.expected;
  const { actual } = ways;
  const allowed = new Map<string, Arrow>();
  for (const [key, arrow] of expected.flatMap((way) => [...stepsOf('expected', way, names)]))
    if (arrow.count > (allowed.get(key)?.count ?? 0)) allowed.set(key, arrow);
  const taken = actual ? [...stepsOf('actual', actual, names)] : [];
  return [
    ...allowed.values(),
    ...taken.flatMap(([key, arrow]): Arrow[] => {
      const count = arrow.count - (allowed.get(key)?.count ?? 1);
      return count > 0 && arrow.to.end !== LOST
        ? [arrow, { ...arrow, kind: 'copy', count }]
        : [arrow];
    }),
  ];
}

export function keyOf(stop: ArrowStop): string {
  return JSON.stringify([stop.switch, stop.end]);
}

function stepsOf(
  kind: Arrow['kind'],
  { hops, exits }: TrajectoryDocument,
  names: MapGraph['portNames'],
): Map<string, Arrow> {
  const steps = new Map<string, Arrow>();
  const add = (from: ArrowStop, to: ArrowStop): void => {
    const key = keyOf(from) + keyOf(to);
    steps.set(key, { kind, from, to, count: (steps.get(key)?.count ?? 0) + 1 });
  };
  const beside = (words: string, address: string): ArrowStop => {
    const name = switchOfPort(address);
    return { switch: name, end: `${words} ${namedPort(address, names).slice(name.length + 1)}` };
  };
  const senders = new Set([...hops, ...exits].map(({ parent }) => parent));
  hops.forEach(({ parent, switch: name, inPort, stopped }, index) => {
    const sender = hops[parent ?? -1];
    const here = { switch: name };
    add(
      sender ? { switch: sender.switch } : beside('in by', `${name}:${formatPort(inPort)}`),
      here,
    );
    if (!senders.has(index) && !stopped)
      add(here, { ...here, end: kind === 'actual' ? LOST : 'dropped' });
  });
  for (const { port } of exits) add({ switch: switchOfPort(port) }, beside('out by', port));
  return steps;
}
