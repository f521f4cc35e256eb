import { coverageLines, describeSubject, findingLines } from './audit-lines.js';
import { type Section, headingOf, sectionsOf } from './audit-sections.js';
import type { AuditDocument } from './documents/audit.js';
import { verdictLine } from './headline.js';
import { counted, printable } from './wording.js';

/** How many items of a list are printed. */
const MAX_ITEMS = { verdict: 32, expectations: 8, rules: 4, notes: 8 };

export function formatAuditText(audit: AuditDocument): string {
  const known = audit.findings.filter((finding) => finding.known);
  const blocks = [
    [describeSubject(audit)],
    ...audit.findings.filter((finding) => !finding.known).map(findingLines),
    known.length > 0
      ? ['Known from the baseline:', ...known.map(({ summary }) => `  ${summary}`)]
      : [],
    ...sectionsOf(audit).map(sectionLines),
    coverageLines(audit),
    [verdictLine(audit)],
  ];
  return blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.map(printable).join('\n')}\n`)
    .join('\n');
}

function sectionLines(section: Section): string[] {
  const shown = section.items.slice(0, MAX_ITEMS[section.topic]);
  const rest = section.count - shown.length;
  const lines = [
    ...shown.flat(),
    ...(rest > 0 ? [`and ${counted(rest)} more: see --format json or html`] : []),
  ];
  return [headingOf(section), ...lines.map((line) => `  ${line}`)];
}
