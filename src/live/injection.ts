import type { Action } from '../network/actions.js';
import type { BaseFieldName } from '../network/fields.js';
import type { Match } from '../network/match.js';
import { PORT, type Port, type PortRef } from '../network/ports.js';
import type { Arrival, Packet } from '../network/trajectory.js';
import type { PacketOut } from '../openflow/switch-client.js';
import type { RuleRefusal } from '../probing/testbed.js';
import type { SeenArrival } from '../probing/witnesses/witness.js';
import type { TappedFrame } from '../connect/taps.js';

/** One frame to send into a live network, and where to catch it again. */
export interface Injection {
  /** The switch that gets the packet-out. */
  readonly sender: string;
  readonly packetOut: PacketOut;
  /** Sends the packet-out, for whoever has to do more around it than the injector does. */
  readonly send?: () => Promise<readonly RuleRefusal[]>;
  /** The switch under test, if there is one. No rule of the round may catch the frame there. */
  readonly target?: Arrival;
  /** Parts of its headers that no real traffic has. */
  readonly labels: readonly Match[];
  /** The ports at which it is to be caught. */
  readonly watched: readonly PortRef[];
  /** What may arrive at them. A switch that only counts can tell no other packets apart. */
  readonly foreseen: readonly Arrival[];
  /** Whether there is no need to wait for more. */
  readonly isSettled: (seen: Pick<InjectionResult, 'caught' | 'tapped'>) => boolean;
}

interface CaughtFrame extends SeenArrival {
  /** The switch sent it to the controller because no rule, or only the table-miss rule, matched. */
  readonly isMiss?: boolean;
}

export interface InjectionResult {
  readonly injection: Injection;
  sentAtUs: number;
  readonly caught: CaughtFrame[];
  readonly tapped: TappedFrame[];
  /** False if a witness failed, so that an absence proves nothing. */
  isWhole: boolean;
  /** How much longer than at best the control channels took, around the time of sending. */
  slackUs: number;
  /** A switch counted a stray that may be this frame or another. */
  isAmbiguous?: boolean;
}

/** How long a frame took to be caught, less all that a busy control channel may account for. */
export function latencyOf({ sentAtUs, slackUs }: InjectionResult, timeUs: number): number {
  return Math.max(0, timeUs - sentAtUs - 2 * slackUs);
}

/** What travels beside a frame, and a packet-out can set. */
const CARRIED = /^(pkt_mark|tun_(id|src|dst|ipv6_src|ipv6_dst|metadata\d+))$/;

/** Out of a port, past the switch's tables. */
export function outOf(port: number, { frame, metadata }: Packet): PacketOut {
  return { frame, actions: [...restoring(metadata), { type: 'output', port }] };
}

/** Through the switch's tables, as if it had come in by the port, but past its datapath cache. */
export function throughTables(
  { frame, inPort, metadata }: Arrival,
  type?: Port['type'],
): PacketOut {
  const actions: Action[] = [...restoring(metadata), { type: 'output', port: PORT.TABLE }];
  if (type !== 'patch') return { frame, inPort, actions };
  // Open vSwitch 3.1 loses a packet at its first `ct` unless it came from a port of the datapath.
  const asPatch: Action = { type: 'set_field', field: 'in_port_nxm', value: BigInt(inPort) };
  return { frame, inPort: PORT.LOCAL, actions: [asPatch, ...actions] };
}

function restoring(metadata: Packet['metadata'] = {}): Action[] {
  return (Object.entries(metadata) as [BaseFieldName, bigint][])
    .filter(([field, value]) => value !== 0n && CARRIED.test(field))
    .map(([field, value]) => ({ type: 'set_field', field, value }));
}
