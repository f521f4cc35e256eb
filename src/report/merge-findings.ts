import { createHash } from 'node:crypto';
import { present } from '../network/errors.js';
import { causeOf } from './baseline.js';
import type { FindingDocument } from './documents/audit.js';
import { MAX_RULES } from './finding.js';
import { ruleKey } from './rule-key.js';

const MAX_EVIDENCE = 3;

/** One finding for each cause, as a single scan would have grouped them. */
export function mergeFindings(findings: readonly FindingDocument[]): FindingDocument[] {
  const groups = new Map<string, FindingDocument[]>();
  // A rule that misroutes also drops what it sends back, and is named for the former.
  const isDrop = ({ action }: FindingDocument): number => Number(action === 'drop');
  for (const finding of findings.toSorted((a, b) => isDrop(a) - isDrop(b))) {
    if (findings.some((other) => isMorePrecise(other, finding))) continue;
    const key = finding.reportedRule
      ? `${ruleKey(finding.reportedRule)} ${String(finding.failedPorts)}`
      : causeOf(finding);
    groups.set(key, [...(groups.get(key) ?? []), finding]);
  }
  return [...groups.values()].map(joined);
}

function isMorePrecise(a: FindingDocument, b: FindingDocument): boolean {
  return (
    a.action !== undefined &&
    a.action === b.action &&
    a.suspects.length < b.suspects.length &&
    a.suspects.every((name) => b.suspects.includes(name))
  );
}

/** The figures of the trial are the first shard's. */
function joined(group: readonly FindingDocument[]): FindingDocument {
  const listed = group.flatMap(({ rules }) => rules);
  const rules = [...new Map(listed.map((rule) => [ruleKey(rule), rule])).values()];
  const unlisted = group.reduce((sum, each) => sum + each.ruleCount - each.rules.length, 0);
  const ruleCount = rules.length + unlisted;
  const parts = group.map((each) => each.rulesDigest ?? each.rules.map(ruleKey).sort().join());
  return {
    ...present(group[0]),
    known: undefined,
    witnesses: [...new Set(group.flatMap(({ witnesses }) => witnesses))],
    evidence: group.flatMap(({ evidence }) => evidence).slice(0, MAX_EVIDENCE),
    rules: rules.slice(0, MAX_RULES),
    ruleCount,
    rulesDigest:
      ruleCount > MAX_RULES ? createHash('sha256').update(parts.join()).digest('hex') : undefined,
  };
}
