import type {
  AuditDocument,
  EvidenceDocument,
  FindingDocument,
  RuleDocument,
} from './documents/audit.js';
import { unexercised } from './headline.js';
import { formatPathDocument } from './path.js';
import { counted } from './wording.js';

const MAX_WAYS = 8;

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

/** When, by what and of what a report was made. One of release 0.1.0 says less. */
export function originRows({ madeAt, toolVersion, network, baseline }: AuditDocument): Row[] {
  const rows = [
    ['date', madeAt?.replace(/T(\d+:\d+:\d+).*/, ' $1 UTC')],
    ['made by', toolVersion && `WedgeTail ${toolVersion}`],
    ['input', network.file ?? network.name],
    ['installed', network.installedFile],
    ['baseline', baseline?.file],
  ] as const;
  return rows.flatMap(([label, text]): Row[] => (text === undefined ? [] : [[label, text]]));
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
  if (finding.failedPorts) rows.unshift(['down', finding.failedPorts.join(', ')]);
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

export function disagreementLines(
  each: NonNullable<AuditDocument['live']>['disagreements'][number],
): string[] {
  const rows: Row[] = [...evidenceRows(each), ['shadow', formatPathDocument(each.shadow)]];
  return [`${each.switch} does what a shadow does, and is not accused`, ...rows.map(rowLine)];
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
  conversation,
}: EvidenceDocument): Row[] {
  const ways = [...new Set(expected.map(formatPathDocument))].slice(0, MAX_WAYS);
  return [
    ...(conversation?.planted ?? []).map(({ switch: name, zone, mark, label, related }): Row => [
      'given',
      `${related ? 'a related' : 'an established'} connection in zone ${zone} of ${name}, with mark ${mark} and label ${label}`,
    ]),
    ...(conversation?.earlier ?? []).map((each): Row => [
      'after',
      `${each.step}: ${each.packet}  from ${each.from}: ${formatPathDocument(each.actual)}`,
    ]),
    [
      'packet',
      `${conversation ? `${conversation.step}: ` : ''}${packet}${from ? `  from ${from}` : ''}`,
    ],
    ...ways.map((way, n): Row => [n === 0 ? 'expected' : 'or', way]),
    predicted
      ? ['predicted', `${formatPathDocument(predicted)}  (not sent)`]
      : ['actual', formatPathDocument(actual)],
    ...changes.map(({ field, expected: before, actual: after }): Row => [
      'changed',
      (before ?? after) ? `${field} is ${after ?? 'absent'}, not ${before ?? 'absent'}` : field,
    ]),
    ...(rule ? [['rule', ruleLine(rule)] as const] : []),
    ...(conversation?.stateRules ?? []).map((each): Row => ['state by', ruleLine(each)]),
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
