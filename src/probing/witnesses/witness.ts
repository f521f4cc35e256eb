import type { PortRef } from '../../network/ports.js';
import type { Arrival, Packet } from '../../network/trajectory.js';
import type { Probe } from '../probe.js';
import type { Capture } from '../testbed.js';

export const WITNESS_NAMES = ['flow-stats', 'postcards', 'wire'] as const;
export type WitnessName = (typeof WITNESS_NAMES)[number];

/** Sees probes cross links. What leaves the network is captured whichever witness is used. */
export interface Witness {
  readonly name: WitnessName;
  /** Probes that share a claim cannot be told apart, and are sent in different rounds. */
  claims(probe: Probe): Iterable<string>;
  /** Gets ready for a round. */
  install(probes: readonly Probe[]): Promise<InstalledWitness>;
}

export interface InstalledWitness {
  read(capture: Capture): Promise<WitnessReport>;
  /** Takes back whatever `install` put on the switches. */
  remove(): Promise<void>;
}

export interface WitnessReport {
  readonly witness: WitnessName;
  readonly arrivals: readonly SeenArrival[];
  /** Whether it saw the probes' own injection too, and not only what the switches passed on. */
  readonly seesInjection: boolean;
  /** Whether it would have missed an arrival at this port. */
  isBlindAt(port: PortRef): boolean;
  /** Whether it stops such an arrival, as being off its expected way. */
  stops(arrival: Arrival): boolean;
  /** Why it was blind where it should have seen. */
  readonly gaps: readonly string[];
}

/**
 * How much of a packet was seen: every byte; the headers, by a rule that matches them all; or only
 * that some packet came. What was not seen is filled in from the prediction.
 */
export type Sight = 'frame' | 'headers' | 'count';

export interface Seen extends Packet {
  readonly sight: Sight;
  readonly timeUs?: number;
}

export interface SeenArrival extends Seen, Arrival {
  /** Known to a witness that counts. A frame is identified by what it holds. */
  readonly probe?: Probe;
}
