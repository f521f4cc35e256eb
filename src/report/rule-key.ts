import type { RuleDocument } from './documents/audit.js';

/** Equal for one rule in two reports, wherever its line has moved. */
export function ruleKey(rule: RuleDocument): string {
  return JSON.stringify([rule.switch, rule.rule]);
}
