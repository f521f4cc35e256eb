import type { TrajectoryDocument } from './documents/trajectory.js';

/** `s1 → s3 → s4:1`. Copies stand in parentheses, and `✗` marks where a packet ends. */
export function formatPathDocument({ hops, exits }: TrajectoryDocument): string {
  const from = (index: number): string => {
    const hop = hops[index];
    const branches = [
      ...hops.flatMap(({ parent }, child) => (parent === index ? [from(child)] : [])),
      ...exits.filter(({ parent }) => parent === index).map(({ port }) => port),
    ];
    const name = hop?.switch ?? '';
    if (branches.length === 0) return `${name} ${hop?.stopped ? '(stopped)' : '✗'}`;
    return `${name} → ${branches.length === 1 ? branches.join() : `(${branches.join(' | ')})`}`;
  };
  return hops.length > 0 ? from(0) : exits.map(({ port }) => port).join(' | ');
}

export function switchOfPort(address: string): string {
  return address.slice(0, address.lastIndexOf(':'));
}
