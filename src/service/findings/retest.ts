import { RULE_STATES } from '../../detection/coverage.js';
import type { AuditResult } from '../../detection/result.js';
import type { PlacedRule } from '../../response/effects.js';
import { type FindingFacts, RuleIndex } from './facts.js';

export interface EarlierFinding {
  readonly id: string;
  readonly kind: string;
  readonly suspects: readonly string[];
  readonly facts: FindingFacts;
}

interface Scope {
  /** Those that were reached and probed. */
  readonly switches: readonly string[];
  readonly isWhole: boolean;
}

/**
 * Whether a scan has shown that an earlier scan's fault is gone. Not to have found it is not enough.
 * The caller still leaves open what this scan has raised again.
 */
export function isRefuted(
  { kind, suspects, facts }: EarlierFinding,
  result: AuditResult,
  scope: Scope,
): boolean {
  // Expectations are held against the intended rules, so what a switch leaves open is no matter.
  if (kind === 'expectation')
    return scope.isWhole && !result.gaps.some((gap) => LEAVES_EXPECTATIONS.has(gap.kind));
  if (!suspects.every((name) => scope.switches.includes(name))) return false;

  const gaps = result.gaps.filter(
    (gap) => gap.switch === undefined || suspects.includes(gap.switch),
  );
  const intended = new RuleIndex(result.network);
  const { rules, missing = [], added } = facts;
  if (added !== undefined || missing.length > 0) {
    // The switch's own tables explained it, so it is over when they agree with the intent there.
    const held = new RuleIndex(result.reported ?? result.network);
    const isMended =
      !(added && held.has(added) && !intended.has(added)) &&
      missing.every((rule) => held.has(rule) || !intended.has(rule));
    return isMended && !gaps.some((gap) => gap.kind === 'unreachable');
  }
  const isAccused = result.findings.some((each) =>
    each.suspects.some((name) => suspects.includes(name)),
  );
  // A controller that has routed round a fault has taken away the rules that would show it.
  return (
    !isAccused &&
    gaps.length === 0 &&
    rules.every((rule) => intended.has(rule)) &&
    wereExercised(rules, result)
  );
}

const LEAVES_EXPECTATIONS = new Set<string>(['analysis-limit', 'changed', 'interrupted']);

export function wereExercised(rules: readonly PlacedRule[], result: AuditResult): boolean {
  const [intended, isExercised] = [new RuleIndex(result.network), exercisedIn(result)];
  return rules.every((rule) => isExercised(rule.switch, intended.rowOf(rule) ?? -1));
}

export function exercisedIn({ coverage }: AuditResult): (name: string, row: number) => boolean {
  return (name, row) => {
    const state = RULE_STATES[coverage.marks.rules.get(name)?.[row] ?? -1];
    return state === 'exercised' || state === 'distinguished';
  };
}
