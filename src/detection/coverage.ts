import type {
  PredictedHop,
  PredictedTrajectory,
  Predictor,
  StepOptions,
} from '../hsa/predictor.js';
import type { Step } from '../hsa/step.js';
import { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { MAX_PORT } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import { type Arrival, type Trajectory, ingressOf } from '../network/trajectory.js';
import { samePacket } from '../probing/fingerprint.js';
import type { UntestableRule } from '../probing/plan.js';
import { twinFinder } from './compare-tables.js';
import type { ProbeResult } from '../probing/result.js';

/**
 * What became of a rule. Where several scans met one rule, the later state of this list holds.
 * `unjudged` and `unseen` were hit, but only by probes whose outcome is not modelled or was not seen.
 */
// prettier-ignore
export const RULE_STATES = [
  'absent', 'unreachable', 'port-state', 'unusual-packet', 'stateful', 'not-modelled', 'loops',
  'held-back', 'left-out', 'missed', 'refused', 'unjudged', 'unseen', 'exercised', 'distinguished',
] as const;
export type RuleState = (typeof RULE_STATES)[number];

export const MAX_LISTED = 10_000;

export interface Tally {
  readonly total: number;
  readonly exercised: number;
}

export interface Coverage {
  readonly switches: readonly SwitchCoverage[];
  /** How many rules are in each state. */
  readonly rules: Readonly<Record<RuleState, number>>;
  /** The first of the rules that no probe hit, and why. */
  readonly untested: readonly UntestedRule[];
  /** The first of the rules that were hit only by probes that could not be judged. */
  readonly unjudged: readonly UnjudgedRule[];
  /** Each link counts twice, once for each direction. */
  readonly links: Tally;
  /** Ordered pairs of switches that have edge ports: a probe entered at one and left at the other. */
  readonly paths: Tally;
  /** Indexes into `RULE_STATES`, by switch and row; then 1 for each link and path that was exercised. */
  readonly marks: {
    readonly rules: ReadonlyMap<string, Uint8Array>;
    readonly links: Uint8Array;
    readonly paths: Uint8Array;
  };
  /** Hops that could not be judged, because an action there is not modelled. */
  readonly unjudgedHops: number;
}

interface SwitchCoverage {
  readonly name: string;
  readonly total: number;
  readonly exercised: number;
  readonly distinguished: number;
}

export interface UntestedRule extends RuleRef {
  /**
   * `missed`: a packet could hit it, but no probe was seen to. `held-back`: none was safe to send.
   * `left-out`: the scan did not try.
   */
  readonly reason:
    UntestableRule['reason'] | 'unusual-packet' | 'missed' | 'held-back' | 'left-out';
}

interface UnjudgedRule extends RuleRef {
  readonly reason: 'not-modelled' | 'unseen';
}

const EXERCISED = 1;
const MODELLED = 2;
const JUDGED = 4;
const DISTINGUISHED = 8;
/** The low bits of a rule's byte are those above; the rest count the tries to distinguish it. */
const TRY = 16;
const MAX_TRIES = 8;

/** Counts what probes were seen to reach. A plan alone earns nothing. */
export class CoverageCounter {
  readonly #rules = new Map<string, Uint8Array>();
  readonly #entered = new Map<string, Set<number>>();
  readonly #cabling: Cabling;
  /** Numbers the switches that have edge ports. */
  readonly #ends: Map<string, number>;
  readonly #paths: Uint8Array;
  #unjudgedHops = 0;

  constructor(
    private readonly network: Network,
    private readonly predictor: Predictor,
    /** The tables as the switches hold them, with their own counters. */
    private readonly reported?: Network,
  ) {
    for (const { name, rules } of network.switches.values()) {
      this.#rules.set(name, new Uint8Array(rules.size));
      this.#entered.set(name, new Set());
    }
    this.#cabling = new Cabling(network);
    const names = new Set(this.#cabling.edgePorts().map((port) => port.switch));
    this.#ends = new Map([...names].map((name, n) => [name, n]));
    this.#paths = new Uint8Array(names.size * Math.max(0, names.size - 1));
  }

  record({ hops, trajectory }: ProbeResult): void {
    this.#recordPaths(trajectory);
    for (const { arrival, state, step, parent, hidden, seen } of hops) {
      if (parent !== null) this.#entered.get(arrival.switch)?.add(arrival.inPort);
      if (!step) continue;
      if (step.unmodelled.length > 0) this.#unjudgedHops++;
      // That a frame may be missing, as behind a meter, is no sign that any would come through.
      const isExcused =
        step.outputs.length > 0 &&
        seen.length === 0 &&
        step.outputs.every(({ optional }) => optional);
      const judged = step.unmodelled.length === 0 && hidden.length === 0 && !isExcused;
      const earned =
        EXERCISED | (step.unmodelled.length === 0 ? MODELLED : 0) | (judged ? JUDGED : 0);
      const marks = present(this.#rules.get(arrival.switch));
      // A flood meets the same rules once for each copy.
      for (const row of step.rules.length > 1 ? new Set(step.rules) : step.rules) {
        let mark = (marks[row] ?? 0) | earned;
        if (judged && !(mark & DISTINGUISHED) && mark < MAX_TRIES * TRY) {
          mark += this.#distinguishes(arrival, step, { state, without: row, seen })
            ? DISTINGUISHED
            : TRY;
        }
        marks[row] = mark;
      }
    }
  }

  /** For a way that was probed a switch at a time: it counts if each of its hops was. */
  recordInParts(way: PredictedTrajectory): void {
    const wasProbed = ({ switch: name, inPort, parent, step }: PredictedHop): boolean =>
      (parent === null || this.#entered.get(name)?.has(inPort) === true) &&
      step.rules.every((row) => this.isExercised({ switch: name, row }));
    if (way.hops.every(wasProbed)) this.#recordPaths(way);
  }

  isExercised({ switch: name, row }: RuleRef): boolean {
    return Boolean((this.#rules.get(name)?.[row] ?? 0) & EXERCISED);
  }

  /** A rule that was not hit, and is not untestable, is put down to `otherwise`. */
  summary(
    untestable: readonly UntestedRule[],
    otherwise: 'missed' | 'left-out' = 'missed',
  ): Coverage {
    const rules = new Map<string, Uint8Array>();
    const unhit = stateCode(otherwise);
    const states = Uint8Array.from({ length: TRY }, (_, mark) =>
      stateCode(stateOf(mark) ?? otherwise),
    );
    for (const [name, marks] of this.#rules)
      rules.set(
        name,
        marks.map((mark) => states[mark % TRY] ?? unhit),
      );
    const hasCounted = twinFinder(this.reported ?? this.network, (list, row) =>
      list.hasTraffic(row),
    );
    for (const { switch: name, row, reason } of untestable) {
      const own = rules.get(name);
      if (own?.[row] !== unhit) continue;
      // Whatever analysis says, packets have reached a rule that has counted some.
      const isUsed = reason === 'unreachable' && hasCounted(this.network, { switch: name, row });
      own[row] = stateCode(isUsed ? 'unusual-packet' : reason);
    }

    const links = Uint8Array.from(this.network.links.flat(), (end) =>
      Number(this.#entered.get(end.switch)?.has(end.port)),
    );
    return coverageOf({ rules, links, paths: this.#paths }, this.#unjudgedHops);
  }

  #recordPaths({ hops: [first], exits }: Trajectory): void {
    const from = first && this.#ends.get(first.switch);
    if (!first || from === undefined || this.#cabling.peer(ingressOf(first))) return;
    for (const { port } of exits) {
      const to = port.port <= MAX_PORT ? this.#ends.get(port.switch) : undefined;
      if (to === undefined || to === from) continue;
      this.#paths[from * (this.#ends.size - 1) + (to < from ? to : to - 1)] = 1;
    }
  }

  /** Whether no way that the switch could take without the rule would have passed for this one. */
  #distinguishes(arrival: Arrival, step: Step, options: StepOptions): boolean {
    return this.predictor
      .step(arrival, options)
      .every((other) => other.unmodelled.length === 0 && !passesFor(other, step));
  }
}

/** What two scans of one network covered between them. */
export function mergeCoverage(a: Coverage, b: Coverage): Coverage {
  const best = (ours: Uint8Array, theirs?: Uint8Array): Uint8Array =>
    ours.map((mark, n) => Math.max(mark, theirs?.[n] ?? 0));
  const rules = Array.from(
    a.marks.rules,
    ([name, states]) => [name, best(states, b.marks.rules.get(name))] as const,
  );
  const marks = {
    rules: new Map(rules),
    links: best(a.marks.links, b.marks.links),
    paths: best(a.marks.paths, b.marks.paths),
  };
  return coverageOf(marks, a.unjudgedHops + b.unjudgedHops);
}

function coverageOf(marks: Coverage['marks'], unjudgedHops: number): Coverage {
  const untested: UntestedRule[] = [];
  const unjudged: UnjudgedRule[] = [];
  const refused = stateCode('refused');
  for (const [name, states] of marks.rules) {
    states.forEach((state, row) => {
      const reason = unjudgedReason(state);
      if (reason && unjudged.length < MAX_LISTED) unjudged.push({ switch: name, row, reason });
      if (state < refused && untested.length < MAX_LISTED)
        untested.push({ switch: name, row, reason: RULE_STATES[state] as UntestedRule['reason'] });
    });
  }
  return { ...tallyOf(marks), marks, untested, unjudged, unjudgedHops };
}

export function unjudgedReason(code: number | undefined): UnjudgedRule['reason'] | undefined {
  const state = RULE_STATES[code ?? 0];
  return state === 'unjudged' ? 'not-modelled' : state === 'unseen' ? state : undefined;
}

function stateOf(mark: number): RuleState | undefined {
  if (mark & DISTINGUISHED) return 'distinguished';
  if (mark & JUDGED) return 'exercised';
  if (mark & MODELLED) return 'unseen';
  return mark & EXERCISED ? 'unjudged' : undefined;
}

export function stateCode(state: RuleState): number {
  return RULE_STATES.indexOf(state);
}

export function tallyOf(
  marks: Coverage['marks'],
): Pick<Coverage, 'switches' | 'rules' | 'links' | 'paths'> {
  const rules = Object.fromEntries(RULE_STATES.map((state) => [state, 0])) as Record<
    RuleState,
    number
  >;
  const switches = [...marks.rules].map(([name, states]) => {
    const counts = histogramOf(states);
    RULE_STATES.forEach((state, code) => (rules[state] += counts[code] ?? 0));
    const count = (state: RuleState): number => counts[stateCode(state)] ?? 0;
    const distinguished = count('distinguished');
    const total = states.length - count('refused');
    const exercised = count('unjudged') + count('unseen') + count('exercised') + distinguished;
    return { name, total, exercised, distinguished };
  });
  const tally = (bytes: Uint8Array): Tally => ({
    total: bytes.length,
    exercised: histogramOf(bytes)[1] ?? 0,
  });
  return { switches, rules, links: tally(marks.links), paths: tally(marks.paths) };
}

function histogramOf(bytes: Uint8Array): Uint32Array {
  const counts = new Uint32Array(256);
  for (const byte of bytes) counts[byte] = (counts[byte] ?? 0) + 1;
  return counts;
}

/** Whether each step's required outputs are among the other's outputs. */
function passesFor(a: Step, b: Step): boolean {
  const within = (some: Step, all: Step): boolean =>
    some.outputs.every(
      (output) =>
        output.optional === true ||
        all.outputs.some((each) => each.port === output.port && samePacket(each, output)),
    );
  return within(a, b) && within(b, a);
}
