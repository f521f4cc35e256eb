import { formatPlace } from '../network/errors.js';
import { causeOf, unreachableBlocks } from './dead-rules-text.js';
import type { CheckDocument, ProblemDocument } from './documents/check.js';
import { labelled, pathLines, ruleLines, withDown } from './example.js';
import { counted, printable } from './wording.js';

/** The text shows this many loops or expectations. */
const SHOWN_ERRORS = 50;
/** It shows this many warnings of a kind, or only a few as a sample of more. */
const SHOWN_PER_KIND = 10;
const SAMPLE = 3;
const SHOWN_LOOP_RULES = 8;

const NOUNS: Partial<Record<string, string>> = {
  'no-reply': 'unanswered connection',
  'never-sent': 'unsent rewrite',
};

export function formatCheck(document: CheckDocument): string {
  const byKind = new Map<string, ProblemDocument[]>();
  for (const problem of document.problems) {
    if (!byKind.get(problem.kind)?.push(problem)) byKind.set(problem.kind, [problem]);
  }
  const unreachable = document.problems.filter(({ cause }) => cause === 'unreachable');
  const summed = unreachable.length > SAMPLE ? unreachableBlocks(unreachable) : [];
  const blocks = [...byKind].flatMap(([kind, all]) => {
    const problems = summed.length > 0 ? all.filter(({ cause }) => cause !== 'unreachable') : all;
    const isError = kind.endsWith('expectation') || kind === 'loop';
    const most = isError ? SHOWN_ERRORS : all.length > SHOWN_PER_KIND ? SAMPLE : SHOWN_PER_KIND;
    const shown = problems.slice(0, most);
    const rest = problems.length - shown.length;
    const more =
      rest > 0 ? [[`${counted(rest, `more ${nounOf(kind)}`)}; --format json lists them all.`]] : [];
    return [...shown.map((problem) => problemLines(document, problem)), ...more];
  });
  const counts = Array.from(byKind, ([kind, { length }]) => counted(length, nounOf(kind)));
  const text = [...blocks, ...summed.slice(0, SHOWN_PER_KIND), summaryLines(document, counts)].map(
    (lines) => lines.map(printable).join('\n'),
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
          ...labelled('cause', problem.cause === 'unreachable' ? [causeOf(problem.unmet)] : []),
        ]
      : labelled(
          'rule',
          ruleLines(rules, ruleCount, kind === 'loop' ? SHOWN_LOOP_RULES : undefined),
        );
  return [
    `${severity}: ${summary}`,
    ...labelled(
      problem.step || kind === 'no-reply' ? 'opened by' : 'packet',
      from === undefined ? [] : [`${packet || '(any)'}  from ${from}`],
    ),
    ...labelled('path', pathLines(outcomes)),
    ...labelled('taken by', takersOf(problem)),
    ...cited,
    ...labelled('group', problem.group === undefined ? [] : [problem.group]),
    ...labelled('expect', file === undefined ? [] : [formatPlace({ file, line })]),
  ];
}

/** The packets that take a loop, unless its example says it all. */
function takersOf({ packet, packets = [], except = [], morePackets }: ProblemDocument): string[] {
  if (packets.length === 1 && packets[0] === packet && except.length === 0) return [];
  const isCut = morePackets ?? packets.length > SHOWN_ERRORS;
  return [
    ...packets.slice(0, SHOWN_ERRORS).map((each) => each || 'every packet'),
    ...except.map((each) => `but not ${each}`),
    ...(isCut ? ['and others'] : []),
  ];
}

function summaryLines(document: CheckDocument, counts: readonly string[]): string[] {
  const { network, verdict, rules, switches, edgePorts, expectations, notModelled, limits } =
    document;
  const proved = expectations.filter(({ result }) => result === 'holds').length;
  const packets = document.conversations ? 'first packets and their handshakes' : 'first packets';
  const lines = [
    `Checked ${network}: ${counted(rules, 'rule')} on ${counted(switches, 'switch', 'switches')}, for ${packets} from ${counted(edgePorts, 'edge port')} and LOCAL${withDown(document.failed)}.`,
  ];
  if (document.failures) lines.push(`Tried ${counted(document.failures, 'single failure')}.`);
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
  return NOUNS[kind] ?? kind.replace('-', ' ');
}
