import type { Planting } from '../hsa/planting.js';
import type { RuleRef } from '../network/rule.js';
import type { Arrival } from '../network/trajectory.js';
import type { Observation, Sighting } from './observation.js';
import type { Probe, ProbeMaker } from './probe.js';
import type { ProbeResult } from './result.js';
import type { QueueCounts } from './testbed.js';

/**
 * What a network under test offers to a scan: it sends probes, and says what became of them.
 * Its methods reject with an `UnavailableError` once the network is lost.
 */
export interface Prober {
  readonly abilities: Abilities;
  readonly framesSent: number;
  /** What has kept its witnesses from seeing. */
  readonly witnessGaps: ReadonlySet<string>;

  /** What to send for a plan, in order. A stage is asked for when the one before it is done. */
  stages(planned: readonly Probe[], maker: ProbeMaker): AsyncIterable<Stage> | Iterable<Stage>;

  /**
   * Sends the probes, in as many rounds as it needs. A probe that is not safe to send, or whose
   * deviation has a cause other than its switch, gets no result.
   */
  send(probes: readonly Probe[], profile: CaptureProfile, compare: Compare): AsyncIterable<Round>;

  /** Changes a conversation's later packet as `stages` did its first. */
  prepare?(probe: Probe, maker: ProbeMaker): Probe;
  /** Puts entries into the switches' trackers, beside those of the conversations under way, if any. */
  plant?(plantings: readonly Planting[], others: 'keep' | 'forget'): Promise<void>;
  /** The rules for which some probe was not safe to send. */
  heldBackRules?(): RuleRef[];
  /** The rules for which some probe was not sent, because the caller asked for less. */
  leftOutRules?(): RuleRef[];
  /** Whether the rules for this packet have changed under the scan. */
  hasChanged?(arrival: Arrival): boolean;
  /** What the links' queues have passed and lost, where that is counted outside the switches. */
  readQueues?(): Promise<readonly QueueCounts[]>;
}

export interface Abilities {
  /** Whether probes are the only traffic, so that nothing is lost without a fault. */
  readonly isQuiet: boolean;
  /** Whether a probe goes on to the network's edge. If not, it is caught behind its first switch. */
  readonly followsWholeWays: boolean;
  /** Whether it makes the switches forget earlier probes before it sends any but a conversation's later packets. */
  readonly erasesState: boolean;
}

export interface Stage {
  /** For the progress line. */
  readonly task: string;
  readonly probes: readonly Probe[];
  readonly profile: CaptureProfile;
}

/** What a sending is for, from which a prober chooses its witnesses and its pace. */
export interface CaptureProfile {
  /**
   * - `sweep`: every probe, as fast as leaves its time meaningful.
   * - `retest`: probes that are sent again, before every witness there is.
   * - `timing`: each hop is timed, and no probe queues behind another.
   * - `timing-sweep`: each hop is timed, at the pace of a sweep.
   */
  readonly purpose: 'sweep' | 'retest' | 'timing' | 'timing-sweep';
  /** The switches must be met as they are: no rule is installed where a wire can see. */
  readonly isPassive: boolean;
  /** How long to go on listening after all has come to rest. */
  readonly lingerMs?: number;
}

export const SWEEP: CaptureProfile = { purpose: 'sweep', isPassive: false };
export const RETEST: CaptureProfile = { purpose: 'retest', isPassive: false };
export const PASSIVE_SWEEP: CaptureProfile = { purpose: 'sweep', isPassive: true };

/** Holds what was seen against the prediction. A prober also needs it, to know what to wait for. */
export type Compare = (observation: Observation) => ProbeResult;

export interface Round {
  readonly results: readonly ProbeResult[];
  /** Frames that are no probe's. */
  readonly unknownFrames: readonly Sighting[];
}
