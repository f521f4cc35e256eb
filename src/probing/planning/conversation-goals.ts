import { deliveryOf } from '../../hsa/conversation.js';
import { changedRows } from '../../hsa/diff/changed-rules.js';
import { SIDES, type Sides } from '../../hsa/diff/sides.js';
import type { PredictedTrajectory } from '../../hsa/predictor.js';
import type { Network } from '../../network/network.js';
import { portAddress } from '../../network/ports.js';
import type { RuleRef } from '../../network/rule.js';
import { ingressOf } from '../../network/trajectory.js';
import { type PredictedStep, showsDifference } from './conversation-dry-run.js';

/**
 * Something that a conversation can show, by a name that begins with its kind:
 *
 * - `rule`: a rule that no first packet hits is hit.
 * - `entry`: a later packet meets an entry that this rule committed, marked or learned.
 * - `backend`: a reply comes from this address and port, to which a rule translated the opener.
 * - `opener`, `responder`: a handshake completes, with this port in that role.
 * - `before`, `after`: a rule that differs, intended or reported, is on the way of a difference.
 */
export type Goal = string;

type Side = keyof Sides<unknown>;

/** What conversations are still wanted for. */
export class Goals {
  readonly #reached = new Set<Goal>();
  readonly #rules: ReadonlySet<Goal>;
  readonly #changed: Sides<Map<string, Set<number>>> | undefined;

  constructor(
    private readonly rules: readonly RuleRef[],
    network: Network,
    reported?: Network,
  ) {
    this.#rules = new Set(rules.map((rule) => goalOf('rule', rule)));
    this.#changed = reported && changedRows(network, reported);
  }

  /** The rules of the intended (`before`) or the reported tables that are yet to be aimed at. */
  openRules(side: Side): { rule: RuleRef; goal: Goal }[] {
    const changed = [...(this.#changed?.[side] ?? [])].flatMap(([name, rows]) =>
      Array.from(rows, (row) => ({ switch: name, row })),
    );
    return [
      ...(side === 'before' ? this.rules : []).map((rule) => ({
        rule,
        goal: goalOf('rule', rule),
      })),
      ...changed.map((rule) => ({ rule, goal: goalOf(side, rule) })),
    ].filter(({ goal }) => this.isOpen(goal));
  }

  isOpen(goal: Goal): boolean {
    return !this.#reached.has(goal);
  }

  isHit(rule: RuleRef): boolean {
    return this.#reached.has(goalOf('rule', rule));
  }

  /** The open goals that these ways of a conversation reach, each with the step that does. */
  reachedBy(ways: readonly (readonly PredictedStep[])[]): Map<Goal, number> {
    const found = new Map<Goal, number>();
    for (const steps of ways) {
      for (const [at, step] of steps.entries()) {
        for (const goal of this.#goalsOf(step, steps.slice(0, at))) {
          if (this.isOpen(goal) && !found.has(goal)) found.set(goal, step.index);
        }
      }
    }
    return found;
  }

  markReached(goals: Iterable<Goal>): void {
    for (const goal of goals) this.#reached.add(goal);
  }

  *#goalsOf(step: PredictedStep, earlier: readonly PredictedStep[]): Generator<Goal> {
    for (const rule of rulesOf(step.outcomes)) {
      if (this.#rules.has(goalOf('rule', rule))) yield goalOf('rule', rule);
    }
    if (this.#changed && showsDifference(step)) yield* this.#differences([...earlier, step]);
    const [first, reply] = earlier;
    if (first?.kind !== 'open') return;
    // What an entry holds shows only in a packet that gets somewhere.
    const suffix = deliveryOf(step) ? 'delivered' : 'dropped';
    for (const { switch: name, step: way } of step.outcomes.flatMap(({ hops }) => hops)) {
      for (const row of way.reliedOn ?? [])
        yield `${goalOf('entry', { switch: name, row })} ${suffix}`;
    }
    if (step.kind === 'reply') yield* backendsOf(step, suffix);
    if (step.kind === 'established' && reply && arrivesAt(reply, first) && arrivesAt(step, reply)) {
      yield `opener ${portAddress(ingressOf(first.arrival))}`;
      yield `responder ${portAddress(ingressOf(reply.arrival))}`;
    }
  }

  *#differences(steps: readonly PredictedStep[]): Generator<Goal> {
    for (const side of SIDES) {
      const ways = steps.flatMap((step) =>
        side === 'before' ? step.outcomes : (step.reported ?? []),
      );
      for (const rule of rulesOf(ways)) {
        if (this.#changed?.[side].get(rule.switch)?.has(rule.row)) yield goalOf(side, rule);
      }
    }
  }
}

export function kindOf(goal: Goal): string {
  return goal.slice(0, goal.indexOf(' '));
}

export function rulesOf(ways: readonly PredictedTrajectory[]): RuleRef[] {
  return ways
    .flatMap(({ hops }) => hops)
    .flatMap(({ switch: name, step }) => step.rules.map((row) => ({ switch: name, row })));
}

function goalOf(kind: string, { switch: name, row }: RuleRef): Goal {
  return `${kind} ${row} ${name}`;
}

function* backendsOf({ outcomes }: PredictedStep, suffix: string): Generator<Goal> {
  for (const [name, { connections }] of outcomes[0]?.state ?? []) {
    for (const { nat, original, reply, committedBy } of connections) {
      if (nat !== 'dst') continue;
      // A translation that leaves the port alone has one backend, whatever the port.
      const port = reply.sourcePort === original.destinationPort ? '' : reply.sourcePort;
      yield `backend ${committedBy} ${reply.source} ${port} ${suffix} ${name}`;
    }
  }
}

function arrivesAt(step: PredictedStep, other: PredictedStep): boolean {
  const port = portAddress(ingressOf(other.arrival));
  return step.exits.some((exit) => portAddress(exit.port) === port);
}
