import { coverageLines, describeSubject, findingLines, located } from './audit-text.js';
import type { AuditDocument, FindingDocument } from './documents/audit.js';
import { verdictLine } from './headline.js';
import { auditCommand } from './reproduce.js';
import { counted, printable } from './wording.js';

/** A job's summary and a comment on a merge request are both limited in size. */
const MAX_ITEMS = 20;

/** A summary for a CI job. Whatever a file or a switch has worded stands in code, where it is inert. */
export function formatAuditMarkdown(audit: AuditDocument): string {
  const { findings, warnings, baseline } = audit;
  const gaps = audit.gaps.filter((gap) => !gap.known);
  const fresh = findings.filter(({ known }) => !known);
  const known = findings.filter((finding) => finding.known);
  const command = auditCommand(audit);
  const blocks = [
    `## WedgeTail: ${verdictLine(audit)}`,
    fenced([describeSubject(audit)]),
    ...section(baseline ? 'New findings' : 'Findings', fresh.map(findingBlock)),
    ...section('Could not tell', gaps.map(located).map(listItem), '\n'),
    ...section(
      'Known findings',
      known.map(({ summary }) => listItem(summary)),
      '\n',
    ),
    ...section(
      'Loops, whose packets were held back',
      warnings.map((warning) => listItem(located(warning))),
      '\n',
    ),
    ...section('Coverage', [fenced(coverageLines(audit))]),
    ...section('To repeat this audit', command === undefined ? [] : [fenced([command])]),
  ];
  return `${blocks.join('\n\n')}\n`;
}

function findingBlock(finding: FindingDocument): string {
  return `#### ${code(finding.summary)}\n\n${fenced(findingLines(finding))}`;
}

function section(title: string, items: readonly string[], between = '\n\n'): string[] {
  if (items.length === 0) return [];
  const rest = items.length - MAX_ITEMS;
  return [
    `### ${title}`,
    items.slice(0, MAX_ITEMS).join(between),
    ...(rest > 0 ? [`And ${counted(rest)} more, which the HTML and JSON reports list.`] : []),
  ];
}

function listItem(text: string): string {
  return `- ${code(text)}`;
}

function code(text: string): string {
  const ticks = ticksAround(text, 1);
  return `${ticks} ${printable(text)} ${ticks}`;
}

function fenced(lines: readonly string[]): string {
  const text = lines.map(printable).join('\n');
  const ticks = ticksAround(text, 3);
  return `${ticks}text\n${text}\n${ticks}`;
}

/** More backticks than the text has in a row, so that it cannot close them. */
function ticksAround(text: string, least: number): string {
  const runs = text.match(/`+/g) ?? [];
  return '`'.repeat(runs.reduce((most, run) => Math.max(most, run.length + 1), least));
}
