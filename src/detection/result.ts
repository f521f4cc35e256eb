import type { Place } from '../network/errors.js';
import type { Network } from '../network/network.js';
import type { PortRef } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import type { Arrival, Trajectory } from '../network/trajectory.js';
import type { HeaderRange } from '../probing/header-range.js';
import type { CoverageLevel, PlannedLoop } from '../probing/plan.js';
import type { Zone } from '../probing/ranking/zones.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { Coverage } from './coverage.js';
import type { UntestedReason } from './untested-reasons.js';
import type { SettledDifference } from './differences.js';
import type { ExpectationOutcome } from './expectation-outcome.js';
import type { Evidence, Finding } from './finding.js';

/** What one scan of a testbed came to. */
export interface ScanResult {
  readonly findings: readonly Finding[];
  readonly gaps: readonly Gap[];
  readonly notes: readonly Note[];
  readonly coverage: Coverage;
  /** For each of the network's, as far as no finding names it. */
  readonly expectations: readonly ExpectationOutcome[];
  /** The ports by which some probe should have left, where no witness could see it. */
  readonly unseenPorts: readonly PortRef[];
  /** What it set out to cover; `rules`, by default. */
  readonly level?: CoverageLevel;
  readonly loops: readonly (PlannedLoop & Pick<Finding, 'failedPorts'>)[];
  /** Probes of the plan; `framesSent` also counts those sent again, and ordinary traffic. */
  readonly probes: number;
  readonly framesSent: number;
  readonly witnesses: readonly WitnessName[];
  readonly zones: readonly Zone[];
  readonly traffic?: TrafficSummary;
  readonly baselineUs: number;
  readonly scanMs: number;
  readonly firstFindingMs?: number;
}

export interface TrafficSummary {
  readonly frames: number;
  readonly checked: number;
  /** Set aside: frames that share a label, that would loop, or that continue a tracked connection. */
  readonly collisions: number;
  readonly looping: number;
  readonly stateful: number;
}

/** Something that keeps an audit from vouching for the network. With one, it is never clean. */
export interface Gap {
  readonly kind:
    | 'refused'
    | 'unreadable'
    | 'missing-group'
    | 'witness'
    | 'unconfirmed'
    | 'analysis-limit'
    | 'nothing-probed'
    | 'budget'
    | 'untested'
    | 'nothing-tested'
    | 'drill'
    | 'slow-shadow'
    | 'interrupted'
    | 'unreachable'
    | 'changed'
    | 'model-disagreement';
  readonly message: string;
  /** For `untested`. */
  readonly reason?: UntestedReason;
  readonly switch?: string;
  /** A packet that shows it. */
  readonly example?: Arrival;
  readonly place?: Place;
}

/** Something worth knowing that does not bear on the verdict. */
export interface Note {
  readonly kind: string;
  readonly message: string;
  readonly place?: Place;
}

export interface AuditResult extends ScanResult {
  readonly subject: 'shadow' | 'installed' | 'live';
  readonly network: Network;
  /** The tables that the switches were loaded with or reported, where those are not the network's. */
  readonly reported?: Network;
  readonly differences?: readonly SettledDifference[];
  /** The sets of ports with which down the network was scanned too. */
  readonly failures?: readonly (readonly PortRef[])[];
  /** The reasons for which a rule may stay untested without that being a gap. */
  readonly allowUntested: readonly UntestedReason[];
  readonly notModelled: readonly (RuleRef & { readonly what: readonly string[] })[];
  /** Rules that a switch refused. `network` is without them, as the switch was. */
  readonly refusedRules: number;
  readonly seed: number;
  readonly live?: {
    readonly ratePerSecond: number;
    /** What a live scan could not send or see. They narrow what a clean verdict means. */
    readonly limits: readonly Note[];
    readonly disagreements: readonly Disagreement[];
  };
  /** With a shard, `network` and `reported` hold only its rules. */
  readonly shard?: ShardResult;
  readonly mirrorMs: number;
}

export interface ShardResult {
  readonly index: number;
  readonly count: number;
  readonly range: HeaderRange;
  /** Equal for the shards of one audit. */
  readonly digest: string;
  /** The states of the whole network's rules, and the row among those of each audited rule. */
  readonly switches: ReadonlyMap<
    string,
    { readonly states: Uint8Array; readonly wholeRows: readonly number[] }
  >;
}

/** A probe that a live switch and a shadow with the intended rules treat alike, but not as predicted. */
export interface Disagreement {
  readonly switch: string;
  readonly evidence: Evidence;
  readonly shadow: Trajectory;
}
