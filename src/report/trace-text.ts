import { formatPort } from '../network/ports.js';
import type {
  ConversationDocument,
  TraceDocument,
  TraceEvent,
  TraceOutcome,
} from './documents/trace.js';
import { formatPathDocument } from './path.js';
import { printable } from './wording.js';

/** Beyond these, an outcome is given by its path alone. */
const DETAILED_OUTCOMES = 8;

/** The `ct` event says all of these in one line. */
const TRACKER_FIELD = /^ct_/;

export function formatTrace(trace: TraceDocument): string {
  const { outcomes, conversations, sent } = trace;
  const sections = [[row('packet', `${trace.packet}  from ${trace.from}`)]];
  outcomes.slice(0, DETAILED_OUTCOMES).forEach((outcome, index) => {
    if (outcomes.length > 1) sections.push([`Outcome ${index + 1} of ${outcomes.length}`]);
    sections.push(...outcome.hops.map(hopLines));
    sections.push(...(conversations?.[index]?.steps ?? []).flatMap(stepSections));
  });

  const summary = outcomes.flatMap((outcome, index) => [
    row(index ? 'or' : 'path', pathOf(outcome)),
    ...conversationSummary(conversations?.[index]),
  ]);
  if (outcomes.length > DETAILED_OUTCOMES) {
    summary.push(row('note', '--format json gives the rules of every outcome.'));
  }
  if (trace.loops) summary.push(row('warning', 'the packet loops.'));
  if (trace.truncated) summary.push(row('warning', 'there are more ways than could be followed.'));
  for (const { switch: name, what, place } of trace.notModelled) {
    const where = place === undefined ? name : `${name} (${place})`;
    summary.push(
      row('warning', `${what} on ${where} is not modelled; the packet may go another way.`),
    );
  }
  for (const guess of trace.guesses ?? []) summary.push(row('note', guess));
  if (sent) {
    const agreement = trace.notModelled.length > 0 ? 'not fully compared' : 'as predicted';
    const verdict = sent.agrees ? agreement : 'NOT as predicted';
    summary.push(
      row('shadow', `${formatPathDocument(sent.actual)}  (${verdict}; seed ${sent.seed})`),
    );
  }
  return `${[...sections, summary].map((lines) => lines.map(printable).join('\n')).join('\n\n')}\n`;
}

function stepSections({
  kind,
  packet,
  from,
  outcomes,
}: ConversationDocument['steps'][number]): string[][] {
  const ways = outcomes
    .slice(0, DETAILED_OUTCOMES)
    .flatMap(({ hops }, index) => [
      ...(outcomes.length > 1 ? [[`Way ${index + 1} of ${outcomes.length} of this packet`]] : []),
      ...hops.map(hopLines),
    ]);
  return [[row(stepName(kind), `${packet}  from ${from}`)], ...ways];
}

function conversationSummary(conversation: ConversationDocument | undefined): string[] {
  if (!conversation) return [];
  const { steps, problem } = conversation;
  return [
    ...steps.map(({ kind, outcomes }) =>
      row(`  ${stepName(kind)}`, [...new Set(outcomes.map(pathOf))].join('  or  ')),
    ),
    row('  result', problem ? `no connection: ${problem}.` : 'the conversation completes.'),
  ];
}

function stepName(kind: string): string {
  return kind === 'established' ? 'third' : kind;
}

function pathOf({ hops, exits, repeats }: TraceOutcome): string {
  const ends = [
    ...exits.map((exit) => (exit.optional ? { ...exit, port: `${exit.port}?` } : exit)),
    ...repeats.map(({ parent, port }) => ({ parent, port: `${port} again`, frame: '' })),
  ];
  const marked = hops.map((hop) => (hop.optional ? { ...hop, switch: `${hop.switch}?` } : hop));
  return formatPathDocument({ hops: marked, exits: ends });
}

function hopLines({
  switch: name,
  inPort,
  metadata = {},
  events,
}: TraceOutcome['hops'][number]): string[] {
  const beside = Object.entries(metadata).map(([field, value]) => `, ${field}=${value}`);
  const port = formatPort(inPort);
  return [
    `${name}, in by port ${port}${beside.join('')}`,
    ...events
      .filter((event) => event.kind !== 'rewrite' || !TRACKER_FIELD.test(event.field))
      .map((event) => `  ${eventLine(event)}`),
  ];
}

function eventLine(event: TraceEvent): string {
  switch (event.kind) {
    case 'rule':
    case 'clause':
      return row(`table ${event.table}`, [event.rule, event.place].join('   ').trimEnd());
    case 'miss':
      return row(`table ${event.table}`, 'no rule matches');
    case 'bucket':
      return row(`group ${event.group}`, `bucket ${event.bucket}: ${event.actions}`);
    case 'action-set':
      return row('action set', event.actions);
    case 'rewrite':
      return row(
        '  set',
        `${event.field} = ${event.to}${event.from ? ` (was ${event.from})` : ''}`,
      );
    case 'ct': {
      const entry = event.connection ? `; ${event.change ?? 'known as'} ${event.connection}` : '';
      return row('  ct', `zone ${event.zone}: ${event.state}${entry}`);
    }
    case 'nat': {
      const range = event.range ? `, or any of ${event.range}` : '';
      return row('  nat', `${event.side} = ${event.to}${range} (was ${event.from})`);
    }
    case 'learn':
      return row('  learn', event.rule);
    case 'learned-rule':
      return row(
        `table ${event.table}`,
        `${event.rule}   learned${event.place ? ` by ${event.place}` : ''}`,
      );
    case 'output':
      return row('  output', event.optional ? `${event.port}, perhaps` : event.port);
    case 'drop':
      return row('  drop', event.reason);
    case 'not-modelled':
      return row('  unknown', `${event.what} is not modelled`);
  }
}

function row(label: string, text: string): string {
  return `${label.padEnd(10)} ${text}`;
}
