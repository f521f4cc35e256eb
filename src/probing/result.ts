import type { NetworkState, SwitchState } from '../hsa/state.js';
import type { Output, Step } from '../hsa/step.js';
import type { Arrival, Trajectory } from '../network/trajectory.js';
import type { Observation, Sighting } from './observation.js';
import type { Sight } from './witnesses/witness.js';

/** One probe's actual trajectory, with each hop held against the prediction for it. Plain data. */
export interface ProbeResult extends Pick<Observation, 'probe' | 'misreported' | 'round'> {
  readonly trajectory: Trajectory;
  /** In the order of the trajectory's hops. */
  readonly hops: readonly HopResult[];
  /** Sightings from switches that the probe was not seen to reach. */
  readonly unmatched: readonly Sighting[];
  /** What the switches remember afterwards. */
  readonly state: NetworkState;
}

/** A hop, and what the switch did with it. */
export interface HopResult {
  readonly parent: number | null;
  /** What was not seen of the frame is as predicted. */
  readonly arrival: Arrival;
  readonly sight: Sight;
  readonly timeUs?: number;
  /** Whether it came over a cable, and so waited for a turn of the switches' process. */
  readonly waitsForTurn: boolean;
  /** What the switch remembered when the packet came. */
  readonly state?: SwitchState;
  /** The predicted step that fits best. There is none where a witness stopped the packet. */
  readonly step?: Step;
  /** Outputs that the step orders and that were seen. */
  readonly seen: Sighting[];
  /** Outputs that the step orders and that a witness would have seen, but did not. */
  readonly missing: Output[];
  /** Outputs that no witness could see. */
  readonly hidden: Output[];
  /** What the switch sent beyond the step. */
  readonly extra: Sighting[];
  /** The ports of `missing` and `extra` for which there is only the neighbour's unchecked report. */
  readonly hearsay: number[];
}
