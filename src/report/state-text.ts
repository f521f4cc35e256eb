import { formatValue } from '../formats/flow-text/index.js';
import type { Tuple } from '../hsa/conntrack/tuple.js';
import { hasPorts, isSameTuple, reversed } from '../hsa/conntrack/tuple.js';
import type { Connection } from '../hsa/state.js';
import type { NatAction } from '../network/actions.js';
import { CT_STATE, IP_PROTO } from '../network/fields.js';

/** As in a match: `+new+trk`. */
export function formatCtState(flags: bigint): string {
  return Object.entries(CT_STATE)
    .map(([name, bit]) => (flags & bit ? `+${name}` : ''))
    .join('');
}

/** `tcp 192.0.2.1:49152 → 192.0.2.7:80 as 192.0.2.1:49152 → 10.0.0.2:8080, established, mark 0x1`. */
export function formatConnection(connection: Connection): string {
  const { original, reply, mark, label } = connection;
  const translated = reversed(reply);
  const ends = (tuple: Tuple): string => `${formatEnd(tuple, 'src')} → ${formatEnd(tuple, 'dst')}`;
  const protocol = Object.entries(IP_PROTO).find(([, number]) => number === original.protocol)?.[0];
  const translation = isSameTuple(original, translated) ? '' : ` as ${ends(translated)}`;
  return [
    `${protocol ?? `protocol ${original.protocol}`} ${ends(original)}${translation}`,
    phaseOf(connection),
    ...(mark ? [`mark 0x${mark.toString(16)}`] : []),
    ...(label ? [`label 0x${label.toString(16)}`] : []),
  ].join(', ');
}

export function formatEnd(tuple: Tuple, side: 'src' | 'dst'): string {
  const [address, port] =
    side === 'src' ? [tuple.source, tuple.sourcePort] : [tuple.destination, tuple.destinationPort];
  const text = formatValue(tuple.family === 4 ? 'nw_src' : 'ipv6_src', address);
  if (!hasPorts(tuple)) return text;
  return `${tuple.family === 4 ? text : `[${text}]`}:${port}`;
}

/** The addresses and ports that a `nat` may pick from, if there are several. */
export function formatRange({ addresses, ports }: NatAction): string | undefined {
  const field = addresses?.family === 6 ? 'ipv6_src' : 'nw_src';
  const ranges = [
    addresses?.max !== undefined &&
      addresses.max > addresses.min &&
      `${formatValue(field, addresses.min)}-${formatValue(field, addresses.max)}`,
    ports?.max !== undefined && ports.max > ports.min && `ports ${ports.min}-${ports.max}`,
  ];
  return ranges.filter(Boolean).join(', ') || undefined;
}

function phaseOf({ tcp, replied }: Connection): string {
  const phases = tcp ? [tcp.opener.phase, tcp.responder.phase] : [];
  if (phases.length > 0 && phases.every((phase) => phase === 'closed')) return 'closed';
  if (phases.some((phase) => phase === 'closing' || phase === 'closed')) return 'closing';
  if (!replied) return 'unanswered';
  return phases.includes('opening') ? 'answered' : 'established';
}
