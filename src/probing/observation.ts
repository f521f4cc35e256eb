import type { PortRef } from '../network/ports.js';
import type { Arrival } from '../network/trajectory.js';
import type { Probe } from './probe.js';
import type { Turns } from './testbed.js';
import type { Seen, WitnessName } from './witnesses/witness.js';

/** All that the witnesses saw of one probe. */
export interface Observation {
  readonly probe: Probe;
  readonly sentAtUs: number;
  readonly sightings: readonly Sighting[];
  /** Arrivals that a switch reported otherwise than a better witness saw them. */
  readonly misreported: readonly Misreport[];
  readonly round: RoundFacts;
  readonly visibility: Visibility;
}

/** A packet seen to have left a port. An arrival is a sighting at the far end of its link. */
export interface Sighting extends Seen {
  readonly from: PortRef;
}

export interface Misreport {
  readonly arrival: Arrival;
  readonly reported: number;
  readonly actual: number;
}

export interface RoundFacts {
  readonly witnesses: readonly WitnessName[];
  /** False if frames may have been missed, so that an absence proves nothing. */
  readonly whole: boolean;
  readonly isPassive: boolean;
  readonly turns?: Turns;
}

/** What the witnesses could see. */
export interface Visibility {
  /** The witness of what leaves this port: `edge` for a capture, undefined for none. */
  witnessOf(port: PortRef): WitnessName | 'edge' | undefined;
  /** Whether a witness stopped this packet. */
  stops(arrival: Arrival): boolean;
  /** Whether only the neighbour tells what leaves this port, and nobody has checked its word. */
  isHearsay?(port: PortRef): boolean;
  /** Whether a frame that comes in here waits for one of the round's `turns`. */
  waitsForTurn?(port: PortRef): boolean;
}
