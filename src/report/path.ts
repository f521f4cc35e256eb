import type { AuditDocument, EvidenceDocument } from './documents/audit.js';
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

type PortNames = AuditDocument['topology']['portNames'];

/** `s4:1 (web)` */
export function namedPort(address: string, names: PortNames): string {
  const name = names?.[address];
  return name === undefined ? address : `${address} (${name})`;
}

/** For reading only: its ports are addresses no longer. */
export function withPortNames(evidence: EvidenceDocument, names: PortNames): EvidenceDocument {
  const { from, expected, actual, predicted, conversation } = evidence;
  const named = ({ hops, exits }: TrajectoryDocument): TrajectoryDocument => ({
    hops,
    exits: exits.map((exit) => ({ ...exit, port: namedPort(exit.port, names) })),
  });
  return {
    ...evidence,
    from: from && namedPort(from, names),
    expected: expected.map(named),
    actual: named(actual),
    predicted: predicted && named(predicted),
    conversation: conversation && {
      ...conversation,
      earlier: conversation.earlier.map((each) => ({
        ...each,
        from: namedPort(each.from, names),
        actual: named(each.actual),
      })),
    },
  };
}
