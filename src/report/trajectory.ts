import { formatMatch, formatValue } from '../formats/flow-text/index.js';
import type { BaseFieldName, Headers } from '../network/fields.js';
import { exactMatch } from '../network/match.js';
import { portAddress } from '../network/ports.js';
import type { Packet, Trajectory } from '../network/trajectory.js';
import { parseFrame } from '../packet/parse.js';
import type { TrajectoryDocument } from './documents/trajectory.js';

export function trajectoryDocument({ hops, exits }: Trajectory): TrajectoryDocument {
  const start = hops[0]?.timeUs;
  const since = (timeUs: number | undefined): number | undefined =>
    timeUs === undefined || start === undefined ? undefined : Math.round(timeUs - start);
  return {
    hops: hops.map((hop) => ({
      parent: hop.parent,
      switch: hop.switch,
      inPort: hop.inPort,
      frame: hop.frame?.toString('hex'),
      metadata: metadataDocument(hop.metadata),
      timeUs: since(hop.timeUs),
      stopped: hop.stopped ? true : undefined,
    })),
    exits: exits.map((exit) => ({
      port: portAddress(exit.port),
      frame: exit.frame.toString('hex'),
      parent: exit.parent < 0 ? undefined : exit.parent,
      metadata: metadataDocument(exit.metadata),
      timeUs: since(exit.timeUs),
    })),
  };
}

/** A packet in the syntax of `trace --packet`, without the fields that are zero. */
export function formatPacket({ frame, metadata }: Packet): string {
  const telling = exactMatch({ ...metadata, ...parseFrame(frame) }).filter(
    ({ field, value }) => value !== 0n || !QUIET_WHEN_ZERO.has(field),
  );
  return formatMatch(telling);
}

const QUIET_WHEN_ZERO = new Set<BaseFieldName>([
  'vlan_tci',
  'ip_dscp',
  'nw_ecn',
  'ip_frag',
  'ipv6_label',
  'ipv6_exthdr',
  'tcp_flags',
]);

function metadataDocument(metadata: Headers | undefined): Record<string, string> | undefined {
  const terms = exactMatch(metadata ?? {});
  if (terms.length === 0) return undefined;
  return Object.fromEntries(terms.map(({ field, value }) => [field, formatValue(field, value)]));
}
