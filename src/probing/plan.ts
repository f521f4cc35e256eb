import type { LaterStep } from '../hsa/conversation.js';
import type { PlantedEntry } from '../hsa/planting.js';
import type { Obstacle } from '../hsa/symbolic/obstacles.js';
import type { Match } from '../network/match.js';
import type { PortRef } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';

/** What a scan sets out to cover: every rule; a way from each switch to each other; or every link. */
export const COVERAGE_LEVELS = ['rules', 'paths', 'links'] as const;
export type CoverageLevel = (typeof COVERAGE_LEVELS)[number];

/** Packets that enter at one port and that the rules all treat alike. */
export interface ProbeClass {
  readonly from: PortRef;
  /**
   * Any values may fill the bits that it leaves open, within the protocols that it fixes.
   * It holds tunnel fields too where `from` is a tunnel.
   */
  readonly match: Match;
  readonly aim:
    | 'rule'
    | 'port'
    | 'transport-port'
    | 'overlap'
    | 'bucket'
    | 'difference'
    | 'expectation'
    | 'repeat'
    | 'conversation';
  /** For the aim `expectation`, an index into the network's expectations. */
  readonly expectation?: number;
  /** What follows the first packet, if the class is one of conversations. */
  readonly steps?: readonly LaterStep[];
  /** With these, the first packet and its reply are shown only to the trackers; see `plant`. */
  readonly planted?: readonly PlantedEntry[];
}

/** What to send, and what cannot be tested. */
export interface Plan {
  readonly classes: readonly ProbeClass[];
  readonly untestable: readonly UntestableRule[];
  /** One for each cycle that the rules order. No class holds a packet that would loop. */
  readonly loops: readonly PlannedLoop[];
  /** Why the plan may fall short, if the analysis met one of its limits. */
  readonly limits: readonly string[];
}

export interface UntestableRule extends RuleRef {
  /**
   * - `unreachable`: no packet hits it, by any port and in any state.
   * - `loops`: every packet that hits it would loop.
   * - `stateful`: only later packets of a connection, or learned state, lead to it.
   * - `not-modelled`: it lies behind an action whose result is not predicted.
   * - `port-state`: packets reach it only while some port is up, or down, that is not now.
   * - `unusual-packet`: no probe imitates what reaches it, or what its counters show: a frame with
   *   two tags or IP protocol 0, a packet that the host has marked, one from the controller.
   */
  readonly reason: Obstacle | 'loops';
}

export interface PlannedLoop {
  readonly from: PortRef;
  /** An example, every packet of which loops. */
  readonly match: Match;
  /** The ingress ports of the cycle, in order. */
  readonly cycle: readonly PortRef[];
}
