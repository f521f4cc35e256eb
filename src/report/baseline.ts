import { verdictOf } from '../detection/verdict.js';
import { InputError } from '../network/errors.js';
import { type EarlierGaps, gapsAgainst } from './baseline-gaps.js';
import type { AuditDocument, FindingDocument } from './documents/audit.js';
import { ruleKey } from './rule-key.js';

/** Marks the findings and gaps that an earlier report has too. `verdict` stays as it is. */
export function withBaseline(
  audit: AuditDocument,
  earlier: Pick<AuditDocument, 'findings'> & EarlierGaps,
  file?: string,
): AuditDocument {
  const findings = audit.findings.map((finding) =>
    earlier.findings.some((old) => covers(old, finding))
      ? { ...finding, known: true as const }
      : finding,
  );
  const known = findings.filter((finding) => finding.known).length;
  const fresh = findings.length - known;
  const causes = new Set(findings.map(causeOf));
  const gone = earlier.findings.filter((old) => !causes.has(causeOf(old))).length;
  const gaps = gapsAgainst(audit, earlier, { areFindingsKnown: fresh === 0 });
  const verdict = verdictOf({ findings, gaps });
  return { ...audit, findings, gaps, baseline: { file, verdict, new: fresh, known, gone } };
}

/** A fault that was accepted of one subject says nothing of another. */
export function checkBaseline(
  earlier: Pick<AuditDocument, 'subject'>,
  subject: AuditDocument['subject'],
  file?: string,
): void {
  if (earlier.subject === subject) return;
  throw new InputError(
    `the baseline's subject is "${earlier.subject}", and this audit's is "${subject}". Make one with the same options.`,
    file === undefined ? undefined : { file },
  );
}

/** When in doubt a finding is new: one that has spread to another rule is, too. */
function covers(old: FindingDocument, finding: FindingDocument): boolean {
  if (causeOf(old) !== causeOf(finding)) return false;
  // Without a name an expectation is told by its place, which another may have taken.
  if (finding.kind === 'expectation') return finding.summary.includes('"');
  if (finding.ruleCount > finding.rules.length)
    return finding.rulesDigest !== undefined && finding.rulesDigest === old.rulesDigest;
  const rules = new Set(old.rules.map(ruleKey));
  return finding.rules.every((rule) => rules.has(ruleKey(rule)));
}

/** It leaves out what differs from run to run: packets, counts, files and lines. */
export function causeOf(finding: FindingDocument): string {
  const { kind, action, suspects, fabricated, reportedRule, summary, failedPorts } = finding;
  return JSON.stringify([
    kind,
    action,
    suspects.toSorted(),
    fabricated,
    failedPorts,
    reportedRule && ruleKey(reportedRule),
    action ?? summary.replace(/ \(line \d+\)$/, ''),
  ]);
}
