import type {
  AuditDocument,
  EvidenceDocument,
  FindingDocument,
  RuleDocument,
} from './documents/audit.js';
import { unexercised, verdictLine } from './headline.js';
import { formatPathDocument } from './path.js';
import { counted, printable } from './wording.js';

/** How many of a long list are printed. The JSON report has the rest. */
const MAX_LINES = 8;

export function formatAuditText(audit: AuditDocument): string {
  const { findings, warnings, notes, coverage } = audit;
  const gaps = audit.gaps.filter(({ known }) => !known);
  const sections = [
    [describeSubject(audit)],
    ...findings.filter(({ known }) => !known).map(findingLines),
    ...(audit.live?.disagreements ?? []).slice(0, MAX_LINES).map(disagreementLines),
    section(
      'Known from the baseline',
      findings.filter(({ known }) => known).map(({ summary }) => summary),
      Infinity,
    ),
    section('Accepted by the baseline', audit.gaps.filter(({ known }) => known).map(located)),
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
      [...coverage.untested, ...(coverage.unjudged ?? [])]
        .filter(({ reason }) => reason !== 'left-out')
        .map((rule) => `${rule.reason.padEnd(14)} ${ruleLine(rule)}`),
    ),
    section('Limits', (audit.live?.limits ?? []).map(located), Infinity),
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
export function describeSubject(audit: AuditDocument): string {
  const { shard, merged } = audit;
  const whole = describeWhole(audit);
  if (merged) return `${whole} Merged from ${merged.shards.length} of ${merged.count} shards.`;
  if (!shard) return whole;
  const { field, min, max } = shard.range;
  const others = shard.index === 1 ? ', and packets without one' : '';
  return `${whole} Only shard ${shard.index} of ${shard.count}: ${field} from ${min} to ${max}${others}.`;
}

function describeWhole({ subject, network, shadow }: AuditDocument): string {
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
  const { summary, evidence } = finding;
  const basis = basisOf(finding);
  const headline = basis ? `${summary.padEnd(56)} (${basis})` : summary;
  const rows = findingRows(finding, evidence[0]);
  return [headline, ...rows.map(rowLine)];
}

/** `5 of 5 probes, flow stats` */
export function basisOf({ probes, witnesses }: FindingDocument): string {
  return [
    ...(probes ? [`${probes.affected} of ${probes.sent} probes`] : []),
    ...witnesses.map((name) => name.replace('-', ' ')),
  ].join(', ');
}

/** A finding's particulars, as one piece of its evidence shows them. */
export function findingRows(finding: FindingDocument, evidence?: EvidenceDocument): Row[] {
  const { reportedRule, ruleCount, delayMs, rate, confidence } = finding;
  const rows = evidence ? evidenceRows(evidence) : [];
  if (ruleCount > 1) rows.push(['', `and ${counted(ruleCount - 1, 'other rule')}`]);
  if (reportedRule) rows.push(['installed', ruleLine(reportedRule)]);
  if (delayMs !== undefined) rows.push(['held', `${delayMs} ms`]);
  if (rate !== undefined && rate < 1 && confidence !== undefined) {
    rows.push([
      'rate',
      `${(100 * rate).toFixed(1)}%, with confidence ${Math.min(confidence, 0.999999).toFixed(6)}`,
    ]);
  }
  return rows;
}

function disagreementLines(
  each: NonNullable<AuditDocument['live']>['disagreements'][number],
): string[] {
  const rows: Row[] = [...evidenceRows(each), ['shadow', formatPathDocument(each.shadow)]];
  return [
    `The model and Open vSwitch disagree about ${each.switch}, which is not accused`,
    ...rows.map(rowLine),
  ];
}

export type Row = readonly [label: string, text: string];

export function rowLine([label, text]: Row): string {
  return `  ${label.padEnd(9)} ${text}`;
}

function evidenceRows({
  packet,
  from,
  expected,
  actual,
  predicted,
  changes = [],
  rule,
}: EvidenceDocument): Row[] {
  const ways = [...new Set(expected.map(formatPathDocument))].slice(0, MAX_LINES);
  return [
    ['packet', from ? `${packet}  from ${from}` : packet],
    ...ways.map((way, n): Row => [n === 0 ? 'expected' : 'or', way]),
    predicted
      ? ['predicted', `${formatPathDocument(predicted)}  (not sent)`]
      : ['actual', formatPathDocument(actual)],
    ...changes.map(({ field, expected: before, actual: after }): Row => [
      'changed',
      (before ?? after) ? `${field} is ${after ?? 'absent'}, not ${before ?? 'absent'}` : field,
    ]),
    ...(rule ? [['rule', ruleLine(rule)] as const] : []),
  ];
}

export function coverageLines({ coverage, timings, seed, failures }: AuditDocument): string[] {
  const { level, rules, links, paths, probes, framesSent, traffic } = coverage;
  const untested = some(unexercised(rules));
  const lines = [
    `Rules    ${counted(rules.exercised)} of ${counted(rules.total)} exercised, ${counted(rules.distinguished)} distinguished${untested}`,
    `Links    ${counted(links.exercised)} of ${counted(links.total, 'direction')} crossed`,
    ...(level === 'paths'
      ? [`Paths    ${counted(paths.exercised)} of ${counted(paths.total)} followed`]
      : []),
    ...(failures
      ? [`Failures ${counted(failures.length, 'set')} of ports taken down in turn`]
      : []),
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

function section(title: string, lines: readonly string[], most = MAX_LINES): string[] {
  if (lines.length === 0) return [];
  const rest = lines.length > most ? ['and more: --format json lists them'] : [];
  return [`${title}:`, ...[...lines.slice(0, most), ...rest].map((line) => `  ${line}`)];
}

export function ruleLine({ rule, switch: name, file, line }: RuleDocument): string {
  return `${rule}   ${file === undefined || line === undefined ? name : `${file}:${line}`}`;
}

export function located({
  message,
  file,
  line,
  packet,
  from,
  remedy,
}: AuditDocument['gaps'][number]): string {
  const what = from === undefined ? message : `${message}: ${packet ?? ''} from ${from}`;
  const text = remedy === undefined ? what : `${what.replace(/\.$/, '')}. ${remedy}`;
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
