import type { Output, Step } from '../hsa/step.js';
import type { Arrival, Trajectory } from '../network/trajectory.js';
import type { Observation, Sighting } from '../probing/observation.js';
import type { Sight } from '../probing/witnesses/witness.js';

/** One probe's actual trajectory, with each hop held against the prediction for it. */
export interface Examination {
  readonly observation: Observation;
  readonly trajectory: Trajectory;
  /** In the order of the trajectory's hops. */
  readonly visits: readonly Visit[];
  /** Sightings from switches that the probe was not seen to reach. */
  readonly orphans: readonly Sighting[];
}

/** A hop, and what the switch did with it. */
export interface Visit {
  readonly parent: number | null;
  /** What was not seen of the frame is as predicted. */
  readonly arrival: Arrival;
  readonly sight: Sight;
  readonly timeUs?: number;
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
}
