import type { Predictor } from '../hsa/predictor.js';
import type { Step } from '../hsa/step.js';
import { present } from '../network/errors.js';
import type { Network } from '../network/network.js';
import type { PortRef } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { samePacket } from '../probing/fingerprint.js';
import type { UntestableRule } from '../probing/plan.js';
import type { Examination } from './examination.js';

export interface Coverage {
  readonly switches: readonly SwitchCoverage[];
  /** The rules that no probe hit, and why. */
  readonly untested: readonly UntestedRule[];
  /** Each link counts twice, once for each direction. */
  readonly links: { readonly total: number; readonly exercised: number };
  /** Hops that could not be judged, because an action there is not modelled. */
  readonly unjudgedHops: number;
}

export interface SwitchCoverage {
  readonly name: string;
  readonly total: number;
  readonly exercised: number;
  readonly distinguished: number;
}

export interface UntestedRule extends RuleRef {
  /** `missed`: a packet could hit it, but no probe was seen to. */
  readonly reason: UntestableRule['reason'] | 'missed';
}

const EXERCISED = 1;
const DISTINGUISHED = 2;
/** The low bits of a rule's byte are the two above; the rest count the tries to distinguish it. */
const TRY = 4;
const MAX_TRIES = 8;

/** Counts what probes were seen to reach. A plan alone earns nothing. */
export class CoverageLedger {
  readonly #rules = new Map<string, Uint8Array>();
  readonly #entered = new Map<string, Set<number>>();
  #unjudgedHops = 0;

  constructor(
    private readonly network: Network,
    private readonly predictor: Predictor,
  ) {
    for (const { name, rules } of network.switches.values()) {
      this.#rules.set(name, new Uint8Array(rules.size));
      this.#entered.set(name, new Set());
    }
  }

  record({ visits }: Examination): void {
    for (const { arrival, step, parent, hidden } of visits) {
      if (!step) continue;
      if (parent !== null) this.#entered.get(arrival.switch)?.add(ingressOf(arrival).port);
      if (step.unmodelled.length > 0) this.#unjudgedHops++;
      const judged = step.unmodelled.length === 0 && hidden.length === 0;
      const marks = present(this.#rules.get(arrival.switch));
      for (const row of step.rules) {
        let mark = (marks[row] ?? 0) | EXERCISED;
        if (judged && !(mark & DISTINGUISHED) && mark < MAX_TRIES * TRY) {
          mark += this.#distinguishes(arrival, step, row) ? DISTINGUISHED : TRY;
        }
        marks[row] = mark;
      }
    }
  }

  isExercised({ switch: name, row }: RuleRef): boolean {
    return Boolean((this.#rules.get(name)?.[row] ?? 0) & EXERCISED);
  }

  summary(untestable: readonly UntestableRule[]): Coverage {
    const reasons = new Map(
      untestable.map(({ switch: name, row, reason }) => [`${row} ${name}`, reason]),
    );
    const untested: UntestedRule[] = [];
    const switches = [...this.#rules].map(([name, marks]) => {
      let exercised = 0;
      let distinguished = 0;
      marks.forEach((mark, row) => {
        if (mark & DISTINGUISHED) distinguished++;
        if (mark & EXERCISED) exercised++;
        else
          untested.push({ switch: name, row, reason: reasons.get(`${row} ${name}`) ?? 'missed' });
      });
      return { name, total: marks.length, exercised, distinguished };
    });
    const ends = this.network.links.flat();
    const crossed = (end: PortRef): boolean =>
      this.#entered.get(end.switch)?.has(end.port) ?? false;
    const links = { total: ends.length, exercised: ends.filter(crossed).length };
    return { switches, untested, links, unjudgedHops: this.#unjudgedHops };
  }

  /** Whether no way that the switch could take without the rule would have passed for this one. */
  #distinguishes(arrival: Arrival, step: Step, row: number): boolean {
    return this.predictor
      .step(arrival, { without: row })
      .every((other) => other.unmodelled.length === 0 && !passesFor(other, step));
  }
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
