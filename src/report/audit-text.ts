import type {
  AuditDocument,
  EvidenceDocument,
  FindingDocument,
  RuleDocument,
} from './documents/audit.js';
import { formatPathDocument } from './trajectory.js';
import { counted, printable } from './wording.js';

/** How many of a long list are printed. The JSON report has the rest. */
const MAX_LINES = 8;

export function formatAuditText(audit: AuditDocument): string {
  const { findings, gaps, warnings, notes, coverage } = audit;
  const sections = [
    [describeSubject(audit)],
    ...findings.map(findingLines),
    section(
      'Could not tell',
      gaps.map(located),
      gaps.length > 4 * MAX_LINES ? 4 * MAX_LINES : Infinity,
    ),
    section(
      'Warning: loops, whose packets were held back',
      warnings.map(
        ({ message, packet, from }) => `${message}: ${packet || 'any packet'} from ${from}`,
      ),
    ),
    section(
      'Not modelled, so nobody is accused for them',
      coverage.notModelled.map((rule) => `${rule.what.join(', ')}  ${ruleLine(rule)}`),
    ),
    section(
      'Not tested',
      coverage.untested.map((rule) => `${rule.reason.padEnd(12)} ${ruleLine(rule)}`),
    ),
    section('Notes', notes.map(located)),
    coverageLines(audit),
    [verdictLine(audit)],
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => `${lines.map(printable).join('\n')}\n`)
    .join('\n');
}

/** Says what was audited, since a verdict on the shadow is none on production. */
export function describeSubject({ subject, network, shadow }: AuditDocument): string {
  const size = `${counted(network.switches, 'switch', 'switches')}, ${counted(network.links, 'link')}`;
  const engine = shadow ? `Open vSwitch ${shadow.ovsVersion}, ${shadow.runtime}` : '';
  const drill = shadow?.implants.length ? `, with implants ${shadow.implants.join(' ')}` : '';
  switch (subject) {
    case 'shadow':
      return `Audited a shadow of ${network.name} (${size}; ${engine})${drill}.`;
    case 'installed':
      return `Audited the installed tables of ${network.name}, in a shadow (${size}; ${engine})${drill}.`;
    case 'live':
      return `Audited the live switches of ${network.name} (${size}).`;
  }
}

export function findingLines(finding: FindingDocument): string[] {
  const {
    summary,
    probes,
    witnesses,
    evidence,
    reportedRule,
    ruleCount,
    delayMs,
    rate,
    confidence,
  } = finding;
  const basis = [
    ...(probes ? [`${probes.affected} of ${probes.sent} probes`] : []),
    ...witnesses.map((name) => name.replace('-', ' ')),
  ];
  const rows: Row[] = evidence[0] ? evidenceRows(evidence[0]) : [];
  if (ruleCount > 1) rows.push(['', `and ${counted(ruleCount - 1, 'other rule')}`]);
  if (reportedRule) rows.push(['installed', ruleLine(reportedRule)]);
  if (delayMs !== undefined) rows.push(['held', `${delayMs} ms`]);
  if (rate !== undefined && rate < 1 && confidence !== undefined) {
    rows.push([
      'rate',
      `${(100 * rate).toFixed(1)}%, with confidence ${Math.min(confidence, 0.999999).toFixed(6)}`,
    ]);
  }
  const headline = basis.length > 0 ? `${summary.padEnd(56)} (${basis.join(', ')})` : summary;
  return [headline, ...rows.map(([label, text]) => `  ${label.padEnd(9)} ${text}`)];
}

type Row = readonly [label: string, text: string];

function evidenceRows({
  packet,
  from,
  expected,
  actual,
  changes = [],
  rule,
}: EvidenceDocument): Row[] {
  const ways = [...new Set(expected.map(formatPathDocument))].slice(0, MAX_LINES);
  return [
    ['packet', from ? `${packet}  from ${from}` : packet],
    ...ways.map((way, n): Row => [n === 0 ? 'expected' : 'or', way]),
    ['actual', formatPathDocument(actual)],
    ...changes.map(({ field, expected: before, actual: after }): Row => [
      'changed',
      (before ?? after) ? `${field} is ${after ?? 'absent'}, not ${before ?? 'absent'}` : field,
    ]),
    ...(rule ? [['rule', ruleLine(rule)] as const] : []),
  ];
}

export function coverageLines({ coverage, timings, seed }: AuditDocument): string[] {
  const { rules, links, probes, framesSent, traffic } = coverage;
  const untested = some([
    [rules.unreachable, 'unreachable'],
    [rules.looping, 'looping'],
    [rules.stateful, 'stateful'],
    [rules.behindNotModelled, 'behind what is not modelled'],
    [rules.missed, 'missed'],
    [rules.refused, 'refused'],
  ]);
  const lines = [
    `Rules    ${counted(rules.exercised)} of ${counted(rules.total)} exercised, ${counted(rules.distinguished)} distinguished${untested}`,
    `Links    ${counted(links.exercised)} of ${counted(links.total, 'direction')} crossed`,
    `Probes   ${counted(probes)} (${counted(framesSent, 'frame')} in all), seed ${seed}`,
  ];
  if (traffic) {
    const setAside = some([
      [traffic.collisions, "with another's label"],
      [traffic.looping, 'looping'],
      [traffic.stateful, 'later in a tracked connection'],
    ]);
    lines.push(
      `Traffic  ${counted(traffic.checked)} of ${counted(traffic.frames, 'frame')} followed${setAside}`,
    );
  }
  return [
    ...lines,
    `Time     ${seconds(timings.mirrorMs)} to set up, ${seconds(timings.scanMs)} to scan`,
  ];
}

function verdictLine({ verdict, findings, gaps }: AuditDocument): string {
  switch (verdict) {
    case 'clean':
      return 'CLEAN: every probe that could be judged went as the rules say.';
    case 'faults':
      return `FAULTS: ${counted(findings.length, 'finding')}${gaps.length > 0 ? ', and the audit is incomplete' : ''}.`;
    case 'inconclusive':
      return 'INCONCLUSIVE: no fault was confirmed, but the audit cannot vouch for the network.';
  }
}

function section(title: string, lines: readonly string[], most = MAX_LINES): string[] {
  if (lines.length === 0) return [];
  const rest = lines.length > most ? ['and more: --format json lists them'] : [];
  return [`${title}:`, ...[...lines.slice(0, most), ...rest].map((line) => `  ${line}`)];
}

function ruleLine({ rule, switch: name, file, line }: RuleDocument): string {
  return `${rule}   ${file === undefined || line === undefined ? name : `${file}:${line}`}`;
}

export function located({
  message,
  file,
  line,
  packet,
  from,
}: AuditDocument['gaps'][number]): string {
  const text = from === undefined ? message : `${message}: ${packet ?? ''} from ${from}`;
  return file === undefined ? text : `${[file, line].filter(Boolean).join(':')}: ${text}`;
}

function some(counts: readonly (readonly [number, string])[]): string {
  const parts = counts
    .filter(([count]) => count > 0)
    .map(([count, what]) => `${counted(count)} ${what}`);
  return parts.length > 0 ? `; not: ${parts.join(', ')}` : '';
}

function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(1)} s`;
}
