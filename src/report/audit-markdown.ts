import {
  coverageLines,
  describeSubject,
  findingLines,
  originRows,
  rowLine,
} from './audit-lines.js';
import { type Section, headingOf, sectionsOf } from './audit-sections.js';
import type { AuditDocument, FindingDocument } from './documents/audit.js';
import { verdictLine } from './headline.js';
import { auditCommand } from './reproduce.js';
import { counted, printable } from './wording.js';

/** A job's summary and a comment on a merge request are both limited in size. */
const MAX_ITEMS = { verdict: 32, expectations: 20, rules: 8, notes: 20 };
const MAX_FINDINGS = 100;

/** A summary for a CI job. Whatever a file or a switch has worded stands in code, where it is inert. */
export function formatAuditMarkdown(audit: AuditDocument): string {
  const fresh = audit.findings.filter(({ known }) => !known);
  const known = audit.findings.filter((finding) => finding.known);
  const command = auditCommand(audit);
  const blocks = [
    `## WedgeTail: ${verdictLine(audit)}`,
    fenced([describeSubject(audit), ...originRows(audit).map(rowLine)]),
    ...titled(audit.baseline ? 'New findings' : 'Findings', [
      ...fresh.slice(0, MAX_FINDINGS).map(findingBlock),
      ...andMore(fresh.length - MAX_FINDINGS),
    ]),
    ...titled(
      'Known findings',
      known.length > 0 ? [fenced(known.map(({ summary }) => summary))] : [],
    ),
    ...sectionsOf(audit).flatMap(sectionBlocks),
    ...titled('Coverage', [fenced(coverageLines(audit))]),
    ...titled('To repeat this audit', command === undefined ? [] : [fenced([command])]),
  ];
  return `${blocks.join('\n\n')}\n`;
}

function findingBlock(finding: FindingDocument): string {
  return `#### ${code(finding.summary)}\n\n${fenced(findingLines(finding))}`;
}

function sectionBlocks(section: Section): string[] {
  const shown = section.items.slice(0, MAX_ITEMS[section.topic]);
  // A sentence wraps in a list, and would not in a block.
  const body = shown.every((lines) => lines.length === 1)
    ? shown
        .flat()
        .map((line) => `- ${code(line)}`)
        .join('\n')
    : fenced(shown.flat());
  const title = printable(headingOf(section)).replace(/[\\`*_[\]<>&]/g, '\\$&');
  return titled(title, [body, ...andMore(section.count - shown.length)]);
}

function titled(title: string, blocks: readonly string[]): string[] {
  return blocks.length > 0 ? [`### ${title}`, ...blocks] : [];
}

function andMore(rest: number): string[] {
  return rest > 0 ? [`And ${counted(rest)} more: see the HTML or JSON report.`] : [];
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
