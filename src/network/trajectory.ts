import type { Headers } from './fields.js';
import type { PortRef } from './ports.js';

/** A frame with what travels beside it: tunnel fields on a tunnel, `pkt_mark` on a patch port. */
export interface Packet {
  readonly frame: Buffer;
  readonly metadata?: Headers;
}

/** A packet entering a switch. */
export interface Arrival extends Packet {
  readonly switch: string;
  readonly inPort: number;
}

/** A packet's way through a network: a tree of hops, since a switch may send copies. */
export interface Trajectory {
  readonly hops: readonly Hop[];
  readonly exits: readonly Exit[];
}

export interface Hop {
  /** An index into `hops`, always below this hop's own; null for the first. */
  readonly parent: number | null;
  readonly switch: string;
  readonly inPort: number;
  /** Left out by a witness that cannot see it. */
  readonly frame?: Buffer;
  readonly metadata?: Headers;
  readonly timeUs?: number;
  /** A witness took the packet out of the network here, as being off its expected way. */
  readonly stopped?: boolean;
}

/** A packet leaving the network, by an edge port, `CONTROLLER` or `LOCAL`. */
export interface Exit extends Packet {
  /** The index of the hop that sent it; -1 if the switch made the packet up. */
  readonly parent: number;
  readonly port: PortRef;
  readonly timeUs?: number;
}

export function ingressOf(hop: Pick<Hop, 'switch' | 'inPort'>): PortRef {
  return { switch: hop.switch, port: hop.inPort };
}
