import type { ForwardingAction } from '../../detection/deviation.js';
import type { BaseFieldName } from '../../network/fields.js';
import type { Match } from '../../network/match.js';

/** Sabotage of one shadow switch. It acts on the frames that meet all of its conditions. */
export interface Implant {
  /** As `--implant` takes it. */
  readonly text: string;
  readonly switch: string;
  /** `withhold` touches no frame: the switch refuses to report its counters. */
  readonly action: ForwardingAction | 'withhold';

  /** One of these must hold as the frame arrives. */
  readonly matches: readonly Match[];
  /** Only frames that the rules send to the controller. */
  readonly controller: boolean;
  /** The first frames of each flow that are spared. A probe is a flow of one. */
  readonly sparedPerFlow: number;
  /** The chance, for each frame that meets the other conditions. */
  readonly share: number;

  readonly delayMs: number;
  /** Where `misroute` sends, unless that is the right port. */
  readonly to?: number;
  /** What `generate` changes; by default, a field that no rule reads or writes. */
  readonly field?: BaseFieldName | 'payload';
  /** `generate` leaves the frame alone and forges another. */
  readonly fabricate: boolean;

  /** The switch reports no rule of the implant's, and counters as if it had obeyed. */
  readonly hidden: boolean;
  /** It also falsifies the counters of rules that a prober adds, and keeps their packet-ins. */
  readonly lie?: 'deny' | 'inflate';
}
