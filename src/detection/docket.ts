import { present } from '../network/errors.js';
import type { RuleRef } from '../network/rule.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { CauseFinder } from './cause.js';
import type { Deviation } from './deviation.js';
import { type Finding, type TrialRecord, evidenceOf, ruleOf } from './finding.js';

/** The deviations that have one action, one set of suspects and one cause. */
export interface Case {
  readonly action: Deviation['action'];
  readonly suspects: readonly string[];
  readonly reportedRule?: RuleRef;
  /** Deviations that have not been sent again yet. */
  readonly untried: Deviation[];
  /** Deviations that were, without showing again often enough. */
  readonly unproven: { deviation: Deviation; acquitted: boolean }[];
  /** A few deviations to show, and the rules under which any were seen. */
  readonly exhibits: Deviation[];
  readonly rules: Map<string, RuleRef>;
  conviction?: { readonly trial: TrialRecord; readonly witnesses: readonly WitnessName[] };
}

const MAX_EXHIBITS = 3;

/** Groups deviations by cause, so that one fault is one finding. */
export class Docket {
  readonly #cases = new Map<string, Case>();

  constructor(private readonly causeOf: CauseFinder) {}

  file(deviation: Deviation): void {
    const entry = this.#caseOf(deviation);
    if (entry.conviction) note(entry, deviation);
    else entry.untried.push(deviation);
  }

  /** Whether a proven case explains a deviation. */
  accountsFor(deviation: Deviation): boolean {
    const entry = this.#caseOf(deviation);
    return entry.conviction !== undefined || this.#proven().some((other) => explains(other, entry));
  }

  /** Files a deviation only if a proven case accounts for it, and says whether one does. */
  absorb(deviation: Deviation): boolean {
    const entry = this.#caseOf(deviation);
    if (entry.conviction) note(entry, deviation);
    return this.accountsFor(deviation);
  }

  /** `proof` is a deviation of the trial; it may be of another action than the one first seen. */
  convict(
    original: Deviation,
    proof: Deviation,
    trial: TrialRecord,
    witnesses: readonly WitnessName[],
  ): Finding | undefined {
    const entry = this.#caseOf(proof);
    const isNew = !this.#proven().some((other) => other === entry || shareRule(other, entry));
    entry.conviction ??= { trial, witnesses };
    // The first sighting shows the whole way to the suspect; the trial's begins at it.
    if (this.#caseOf(original) === entry) note(entry, original);
    note(entry, proof);
    for (const deviation of entry.untried.splice(0)) note(entry, deviation);
    return isNew ? findingOf(entry) : undefined;
  }

  leaveUnproven(deviation: Deviation, acquitted: boolean): void {
    this.#caseOf(deviation).unproven.push({ deviation, acquitted });
  }

  /** The open cases to try next: the most precise ones, whose outcome may explain the others. */
  next(isWorthTrying: (entry: Case) => boolean): Case[] {
    const open = this.open().filter((entry) => entry.untried.length > 0 && isWorthTrying(entry));
    const best = Math.min(...open.map(vagueness));
    return open.filter((entry) => vagueness(entry) === best);
  }

  /** The cases that are neither proven nor explained by one that is. */
  open(): Case[] {
    const proven = this.#proven();
    return [...this.#cases.values()].filter(
      (entry) =>
        !entry.conviction && !proven.some((other) => explains(other, entry) || slows(other, entry)),
    );
  }

  findings(): Finding[] {
    // A rule that misroutes also drops what it sends back by the way it came.
    const proven = this.#proven().sort(
      (a, b) => Number(a.action === 'drop') - Number(b.action === 'drop'),
    );
    const isCovered = (entry: Case, n: number): boolean =>
      proven.some((other, m) =>
        other.suspects.length < entry.suspects.length
          ? explains(other, entry)
          : m < n && shareRule(other, entry),
      );
    const kept = new Set(proven.filter((entry, n) => !isCovered(entry, n)));
    return this.#proven()
      .filter((entry) => kept.has(entry))
      .map(findingOf);
  }

  #proven(): Case[] {
    return [...this.#cases.values()].filter(({ conviction }) => conviction);
  }

  #caseOf(deviation: Deviation): Case {
    const { action, suspects } = deviation;
    const reportedRule = this.causeOf(deviation);
    const key = JSON.stringify([action, suspects, reportedRule]);
    let entry = this.#cases.get(key);
    if (!entry) {
      entry = {
        action,
        suspects,
        reportedRule,
        untried: [],
        unproven: [],
        exhibits: [],
        rules: new Map(),
      };
      this.#cases.set(key, entry);
    }
    return entry;
  }
}

function note(entry: Case, deviation: Deviation): void {
  const rule = ruleOf(deviation);
  if (rule) entry.rules.set(`${rule.row} ${rule.switch}`, rule);
  if (entry.exhibits.length < MAX_EXHIBITS) entry.exhibits.push(deviation);
}

function vagueness(entry: Case): number {
  return entry.suspects.length + (isLeak(entry) ? 0.5 : 0);
}

/** Whether all that a case holds is packets that left although they should have been dropped. */
function isLeak({ action, untried, unproven }: Case): boolean {
  const deviations = [...untried, ...unproven.map(({ deviation }) => deviation)];
  return (
    action === 'misroute' &&
    deviations.length > 0 &&
    deviations.every(({ visit }) => visit?.step?.outputs.length === 0)
  );
}

function explains(proven: Case, entry: Case): boolean {
  if (!proven.suspects.every((name) => entry.suspects.includes(name))) return false;
  if (proven.suspects.length < entry.suspects.length) return proven.action === entry.action;
  // A switch that copies everything also copies what it should have dropped.
  return (
    proven.action === 'replay' &&
    isLeak(entry) &&
    proven.reportedRule?.row === entry.reportedRule?.row
  );
}

/** Tampering takes time, so a slow way through a switch that tampers is not narrowed down. */
function slows(proven: Case, { action, suspects }: Case): boolean {
  return (
    action === 'delay' &&
    suspects.length > 1 &&
    proven.suspects.every((name) => suspects.includes(name))
  );
}

function shareRule({ reportedRule: a }: Case, { reportedRule: b }: Case): boolean {
  return a !== undefined && a.switch === b?.switch && a.row === b.row;
}

function findingOf({ action, suspects, reportedRule, exhibits, rules, conviction }: Case): Finding {
  return {
    ...(action === 'misreport' ? { kind: 'false-report' } : { kind: 'forwarding', action }),
    ...present(conviction),
    suspects,
    evidence: exhibits.map(evidenceOf),
    rules: [...rules.values()],
    reportedRule,
  };
}
