import { present } from '../network/errors.js';
import type { RuleRef } from '../network/rule.js';
import type { Cause, CauseFinder } from './cause.js';
import { type Deviation, deviationsOf } from './deviation.js';
import { type Evidence, type Finding, type RetestRecord, evidenceOf, ruleOf } from './finding.js';

/** The deviations that have one action, one set of suspects and one cause. */
export interface FaultGroup {
  readonly action: Deviation['action'];
  readonly suspects: readonly string[];
  readonly reportedRule?: RuleRef;
  /** Deviations that have not been sent again yet. */
  readonly untested: Deviation[];
  /** Deviations that were, without showing again often enough. */
  readonly unconfirmed: { deviation: Deviation; isCleared: boolean }[];
  /** A few deviations to show, the plainest first, and the rules under which any were seen. */
  readonly examples: { evidence: Evidence; rank: number }[];
  readonly rules: Map<string, RuleRef>;
  confirmation?: Pick<Finding, 'retest' | 'witnesses'>;
}

const MAX_EXAMPLES = 3;
/** The best example shows a whole way, and no fault but its own. */
const RANKS = { plain: 0, retest: 1, touchedByAnother: 2 };

/** Groups deviations by cause, so that one fault is one finding. */
export class FaultGroups {
  readonly #groups = new Map<string, FaultGroup>();
  readonly #confirmed: FaultGroup[] = [];
  readonly #causes = new WeakMap<Deviation, Cause | undefined>();

  constructor(private readonly findCause: CauseFinder) {}

  add(deviation: Deviation): void {
    const group = this.#groupOf(deviation);
    if (group.confirmation) this.#keep(group, deviation);
    else group.untested.push(deviation);
  }

  /** Whether a confirmed fault accounts for a deviation. A sure one then joins its evidence. */
  accountsFor(deviation: Deviation, certainty: 'sure' | 'doubtful'): boolean {
    const group = this.#groupOf(deviation);
    if (!group.confirmation) return this.#confirmed.some((other) => explains(other, group));
    if (certainty === 'sure') this.#keep(group, deviation);
    return true;
  }

  /**
   * `proof` is a deviation of the retest; it may be of another action than the one first seen.
   * Returns the finding, if it is new.
   */
  confirm(original: Deviation, proof: Deviation, retest: RetestRecord): Finding | undefined {
    const group = this.#groupOf(proof);
    const isNew = !this.#confirmed.some((other) => other === group || shareRule(other, group));
    const witnesses = new Set([original, proof].flatMap(({ result }) => result.round.witnesses));
    if (!group.confirmation) this.#confirmed.push(group);
    group.confirmation ??= { retest, witnesses: [...witnesses] };
    // The first sighting shows the whole way to the suspect; the retest's begins at it.
    if (this.#groupOf(original) === group) this.#keep(group, original);
    this.#keep(group, proof, RANKS.retest);
    for (const deviation of group.untested.splice(0)) this.#keep(group, deviation);
    return isNew ? findingOf(group) : undefined;
  }

  leaveUnconfirmed(deviation: Deviation, isCleared: boolean): void {
    this.#groupOf(deviation).unconfirmed.push({ deviation, isCleared });
  }

  /** The open groups to retest next: the most precise ones, whose outcome may explain the others. */
  next(isWorthTrying: (group: FaultGroup) => boolean): FaultGroup[] {
    const open = this.open().filter((group) => group.untested.length > 0 && isWorthTrying(group));
    const best = Math.min(...open.map(vagueness));
    return open.filter((group) => vagueness(group) === best);
  }

  /** The groups that are neither confirmed nor explained by one that is. */
  open(): FaultGroup[] {
    return [...this.#groups.values()].filter(
      (group) => !group.confirmation && !this.#confirmed.some((other) => explains(other, group)),
    );
  }

  findings(): Finding[] {
    const confirmed = [...this.#groups.values()].filter(({ confirmation }) => confirmation);
    // A rule that misroutes also drops what it sends back by the way it came.
    const ranked = confirmed.toSorted(
      (a, b) => Number(a.action === 'drop') - Number(b.action === 'drop'),
    );
    const isCovered = (group: FaultGroup): boolean =>
      ranked.some((other, n) =>
        other.suspects.length < group.suspects.length
          ? explains(other, group)
          : n < ranked.indexOf(group) && shareRule(other, group),
      );
    return confirmed.filter((group) => !isCovered(group)).map(findingOf);
  }

  #causeOf(deviation: Deviation): Cause | undefined {
    if (!this.#causes.has(deviation)) this.#causes.set(deviation, this.findCause(deviation));
    return this.#causes.get(deviation);
  }

  #keep(
    { rules, examples, suspects }: FaultGroup,
    deviation: Deviation,
    least = RANKS.plain,
  ): void {
    const cause = this.#causeOf(deviation);
    for (const rule of [ruleOf(deviation, cause), cause?.missingRule])
      if (rule) rules.set(`${rule.row} ${rule.switch}`, rule);
    if (examples[MAX_EXAMPLES - 1]?.rank === RANKS.plain) return;
    const isTouched = deviationsOf(deviation.result).some(
      (other) => !other.suspects.some((name) => suspects.includes(name)),
    );
    examples.push({
      evidence: evidenceOf(deviation, cause),
      rank: least + (isTouched ? RANKS.touchedByAnother : 0),
    });
    examples.sort((a, b) => a.rank - b.rank).splice(MAX_EXAMPLES);
  }

  #groupOf(deviation: Deviation): FaultGroup {
    const { action, suspects } = deviation;
    const reportedRule = this.#causeOf(deviation)?.reportedRule;
    const key = JSON.stringify([action, suspects, reportedRule]);
    let group = this.#groups.get(key);
    if (!group) {
      const empty = {
        untested: [],
        unconfirmed: [],
        examples: [],
        rules: new Map<string, RuleRef>(),
      };
      this.#groups.set(key, (group = { action, suspects, reportedRule, ...empty }));
    }
    return group;
  }
}

function vagueness(group: FaultGroup): number {
  return group.suspects.length + (isLeak(group) ? 0.5 : 0);
}

/** Whether all that a group holds is packets that left although they should have been dropped. */
function isLeak({ action, untested, unconfirmed }: FaultGroup): boolean {
  const deviations = [...untested, ...unconfirmed.map(({ deviation }) => deviation)];
  return (
    action === 'misroute' &&
    deviations.length > 0 &&
    deviations.every(({ hop }) => hop?.step?.outputs.length === 0)
  );
}

function explains(confirmed: FaultGroup, group: FaultGroup): boolean {
  if (!confirmed.suspects.every((name) => group.suspects.includes(name))) return false;
  // Tampering takes time, so any fault on a slow way explains it.
  if (group.action === 'delay' && group.suspects.length > 1) return true;
  if (confirmed.suspects.length < group.suspects.length) return confirmed.action === group.action;
  // A switch that copies everything also copies what it should have dropped.
  return (
    confirmed.action === 'replay' &&
    isLeak(group) &&
    confirmed.reportedRule?.row === group.reportedRule?.row
  );
}

function shareRule({ reportedRule: a }: FaultGroup, { reportedRule: b }: FaultGroup): boolean {
  return a !== undefined && a.switch === b?.switch && a.row === b.row;
}

function findingOf(group: FaultGroup): Finding {
  const { action, suspects, reportedRule, examples, rules, confirmation } = group;
  return {
    ...(action === 'misreport' ? { kind: 'false-report' } : { kind: 'forwarding', action }),
    ...present(confirmation),
    suspects,
    evidence: examples.map(({ evidence }) => evidence),
    rules: [...rules.values()],
    reportedRule,
  };
}
