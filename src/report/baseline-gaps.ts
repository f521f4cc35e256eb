import { differenceGap, differenceKey } from './differences.js';
import type { AuditDocument, RemarkDocument } from './documents/audit.js';
import { ruleKey } from './rule-key.js';

export interface EarlierGaps extends Pick<AuditDocument, 'differences'> {
  readonly coverage?: Pick<AuditDocument['coverage'], 'untested' | 'unjudged' | 'unseenPorts'>;
}

/**
 * The gaps of an audit, with those marked that a baseline accepts: the same difference, and rules
 * or ports that it left untested too. A gap that says that the audit went wrong is never accepted.
 */
export function gapsAgainst(
  audit: AuditDocument,
  earlier: EarlierGaps,
  { areFindingsKnown }: { areFindingsKnown: boolean },
): RemarkDocument[] {
  const accepted = new Set(earlier.differences?.map(differenceKey));
  const isKnown = ({ kind, reason, difference }: RemarkDocument): boolean =>
    kind === 'untested'
      ? wasUntested(audit.coverage, earlier.coverage, reason)
      : difference !== undefined && accepted.has(difference);
  // A known finding's packets may pass a new difference, which they then do not vouch for.
  const masked = (areFindingsKnown && earlier.differences ? (audit.differences ?? []) : [])
    .filter((each) => each.outcome === 'confirmed' && !accepted.has(differenceKey(each)))
    .map((each) => differenceGap(each, 'which is new, behind a known finding'));
  return [
    ...audit.gaps.map((gap) => (isKnown(gap) ? { ...gap, known: true as const } : gap)),
    ...masked,
  ];
}

function wasUntested(
  now: AuditDocument['coverage'],
  before: EarlierGaps['coverage'],
  reason?: string,
): boolean {
  if (!before) return false;
  const isPortKnown = (port: string): boolean => before.unseenPorts?.includes(port) === true;
  if (reason === 'unseen' && !(now.unseenPorts ?? []).every(isPortKnown)) return false;
  const listed = [...now.untested, ...(now.unjudged ?? [])];
  const known = new Set([...before.untested, ...(before.unjudged ?? [])].map(ruleKey));
  // Of the rules beyond the end of a list, nothing is known.
  const { total, refused, tested = 0 } = now.rules;
  return (
    listed.length >= total - refused - tested &&
    listed.every((rule) => rule.reason !== reason || known.has(ruleKey(rule)))
  );
}
