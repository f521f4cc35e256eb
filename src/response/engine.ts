import { messageOf } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { type ResponseAction, propose, purposeOf } from './action.js';
import { reasonsToHold } from './cuts.js';
import { type Incident, matchPolicies } from './matching.js';
import type { Policy } from './policy.js';

interface EngineParts {
  /** Without it, every action but an alarm waits for approval. */
  readonly enforces: boolean;
  readonly network: () => Network;
  /** When it returns, the action's new state must survive a crash. */
  readonly journal: (action: ResponseAction) => void;
  /** Is given all the actions in force, whenever they change. */
  readonly enforce: (active: readonly ResponseAction[]) => void;
  readonly alarm: (action: ResponseAction) => void;
  /** Resolves with what speaks against readmitting the switch, if anything does. */
  readonly test: (name: string) => Promise<string | undefined>;
}

/** Decides which actions are in force. Each step is journalled before it has any effect. */
export class ResponseEngine {
  policies: readonly Policy[] = [];
  readonly #open = new Map<string, ResponseAction>();
  /** By purpose, until when an operator's "no" holds: the next scan must not overrule it. */
  readonly #undoneUntilMs = new Map<string, number>();
  /** By id. It is infinite while the test runs. */
  readonly #nextTestMs = new Map<string, number>();

  /** `journalled` is what earlier runs left. */
  constructor(
    private readonly parts: EngineParts,
    journalled: Iterable<ResponseAction> = [],
  ) {
    for (const action of journalled) {
      if (action.state !== 'ended') this.#open.set(purposeOf(action), action);
      else if (action.endedBy === 'operator') this.#noteUndone(action);
    }
    this.#expire();
    this.#enforce();
  }

  get active(): ResponseAction[] {
    return [...this.#open.values()].filter(({ state }) => state === 'active');
  }

  respond(incident: Incident): void {
    for (const applicable of matchPolicies(this.policies, incident)) {
      const { exceptions } = applicable.policy;
      if (exceptions.length > 0 && this.active.some(({ policy }) => exceptions.includes(policy)))
        continue;
      for (const action of propose(applicable, incident)) this.#consider(action, incident);
    }
    this.#enforce();
  }

  /** The tests that its policy proposed with it start too, or nothing would readmit the switch. */
  approve(action: ResponseAction): void {
    const tests = [...this.#open.values()].filter(
      ({ type, policy, suspect }) =>
        type === 'Test_Again' && policy === action.policy && suspect === action.suspect,
    );
    for (const each of [action, ...tests]) if (each.state === 'proposed') this.#start(each);
    this.#enforce();
  }

  /** Ends an action, or turns a proposal down. */
  undo(action: ResponseAction): void {
    this.#end(action, 'operator');
    this.#noteUndone(action);
    this.#enforce();
  }

  /** A proposal rests on its finding. What is in force goes on, since it may be why the fault is unseen. */
  lapse(finding: string): void {
    for (const action of [...this.#open.values()])
      if (action.state === 'proposed' && action.finding === finding) this.#end(action, 'lapse');
  }

  /** To be called several times a second. */
  tick(): void {
    if (this.#expire()) this.#enforce();
    for (const action of this.active) {
      if (action.type !== 'Test_Again') continue;
      const dueMs = this.#nextTestMs.get(action.id) ?? Date.now() + action.everyMs;
      this.#nextTestMs.set(action.id, dueMs);
      if (Date.now() >= dueMs) void this.#test(action, action.passes);
    }
  }

  #consider(action: ResponseAction, incident: Incident): void {
    const purpose = purposeOf(action);
    const earlier = this.#open.get(purpose);
    // An alarm that is in force has not told of what the finding took in since.
    if (earlier?.type === 'Alarm' && (incident.changedAt ?? '') > earlier.proposedAt)
      this.#end(earlier, 'lapse');
    else if (earlier || Date.now() < (this.#undoneUntilMs.get(purpose) ?? 0)) return;
    this.#open.set(purpose, action);
    action.held = reasonsToHold(action, incident, this.active, this.parts.network());
    if (!this.parts.enforces && action.type !== 'Alarm')
      action.held.push('the service runs without --enforce');
    if (action.held.length > 0) this.parts.journal(action);
    else this.#start(action);
  }

  #start(action: ResponseAction): void {
    action.state = 'active';
    action.startedAt = new Date().toISOString();
    action.expiresAt = new Date(Date.now() + action.validityMs).toISOString();
    this.parts.journal(action);
    if (action.type === 'Alarm') this.parts.alarm(action);
  }

  #end(action: ResponseAction, by: ResponseAction['endedBy']): void {
    this.#open.delete(purposeOf(action));
    this.#nextTestMs.delete(action.id);
    action.state = 'ended';
    action.endedAt = new Date().toISOString();
    action.endedBy = by;
    action.problems = [];
    this.parts.journal(action);
  }

  #noteUndone(action: ResponseAction): void {
    this.#undoneUntilMs.set(
      purposeOf(action),
      Date.parse(action.endedAt ?? '') + action.validityMs,
    );
  }

  /** Returns whether anything ended. */
  #expire(): boolean {
    const now = Date.now();
    for (const [purpose, untilMs] of this.#undoneUntilMs)
      if (untilMs <= now) this.#undoneUntilMs.delete(purpose);
    const due = [...this.#open.values()].filter(({ expiresAt }) => Date.parse(expiresAt) <= now);
    for (const action of due) this.#end(action, 'validity');
    return due.length > 0;
  }

  async #test(action: ResponseAction, passes: number): Promise<void> {
    const { id, suspect = '' } = action;
    this.#nextTestMs.set(id, Infinity);
    const objection = await this.parts.test(suspect).catch(messageOf);
    if (!this.#nextTestMs.delete(id)) return;
    if (objection !== undefined && objection === action.lastTest) return;
    action.passed = objection === undefined ? (action.passed ?? 0) + 1 : 0;
    action.lastTest = objection ?? 'clean';
    if (action.passed < passes) {
      this.parts.journal(action);
      return;
    }
    // Ending the test resolves the findings, so it goes last.
    const others = [...this.#open.values()].filter((each) => each.suspect === suspect);
    for (const each of others.sort((a, b) => isTest(a) - isTest(b)))
      if (each.state !== 'ended') this.#end(each, 'test');
    this.#enforce();
  }

  #enforce(): void {
    this.parts.enforce(this.active);
  }
}

function isTest({ type }: ResponseAction): number {
  return Number(type === 'Test_Again');
}
