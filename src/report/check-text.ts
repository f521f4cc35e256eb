import { formatPlace } from '../network/errors.js';
import type { CheckDocument, ProblemDocument } from './documents/check.js';
import { labelled, pathLines, ruleLines } from './example.js';
import { counted, printable } from './wording.js';

/** The text shows this many warnings of each kind, and this many loops. */
const SHOWN_PER_KIND = 10;
const SHOWN_LOOP_RULES = 8;

export function formatCheck(document: CheckDocument): string {
  const byKind = new Map<string, ProblemDocument[]>();
  for (const problem of document.problems) {
    if (!byKind.get(problem.kind)?.push(problem)) byKind.set(problem.kind, [problem]);
  }
  const blocks = [...byKind].flatMap(([kind, problems]) => {
    const shown = kind.endsWith('expectation') ? problems : problems.slice(0, SHOWN_PER_KIND);
    const rest = problems.length - shown.length;
    const more =
      rest > 0 ? [[`${counted(rest, `more ${nounOf(kind)}`)}; --format json lists them all.`]] : [];
    return [...shown.map((problem) => problemLines(document, problem)), ...more];
  });
  const counts = Array.from(byKind, ([kind, { length }]) => counted(length, nounOf(kind)));
  const text = [...blocks, summaryLines(document, counts)].map((lines) =>
    lines.map(printable).join('\n'),
  );
  return `${text.join('\n\n')}\n`;
}

function problemLines({ expectations }: CheckDocument, problem: ProblemDocument): string[] {
  const { kind, severity, summary, packet, from, outcomes, rules, ruleCount } = problem;
  const { file, line } = expectations[problem.expectation ?? -1] ?? {};
  const cited =
    kind === 'dead-rule'
      ? [
          ...labelled('rule', ruleLines(rules.slice(0, 1))),
          ...labelled('taken by', ruleLines(rules.slice(1))),
        ]
      : labelled(
          'rule',
          ruleLines(rules, ruleCount, kind === 'loop' ? SHOWN_LOOP_RULES : undefined),
        );
  return [
    `${severity}: ${summary}`,
    ...labelled('packet', from === undefined ? [] : [`${packet || '(any)'}  from ${from}`]),
    ...labelled('path', pathLines(outcomes)),
    ...cited,
    ...labelled('expect', file === undefined ? [] : [formatPlace({ file, line })]),
  ];
}

function summaryLines(document: CheckDocument, counts: readonly string[]): string[] {
  const { network, verdict, rules, switches, edgePorts, expectations, notModelled, limits } =
    document;
  const proved = expectations.filter(({ result }) => result === 'holds').length;
  const lines = [
    `Checked ${network}: ${counted(rules, 'rule')} on ${counted(switches, 'switch', 'switches')}, for first packets from ${counted(edgePorts, 'edge port')}.`,
  ];
  if (expectations.length > 0) {
    lines.push(`Proved ${counted(proved)} of ${counted(expectations.length, 'expectation')}.`);
  }
  if (notModelled.length > 0) {
    lines.push(
      `Not modelled, so some packets were followed only that far: ${notModelled.join(', ')}.`,
    );
  }
  return [
    ...lines,
    ...(document.guesses ?? []),
    ...limits,
    `${verdict}: ${counts.join(', ') || 'no problem found'}`,
  ];
}

function nounOf(kind: string): string {
  return kind.replace('-', ' ');
}
