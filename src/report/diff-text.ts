import { listOf } from './diff.js';
import type { ChangeDocument, DiffDocument, EntryChange } from './documents/diff.js';
import { labelled, pathLines, ruleLines, withDown } from './example.js';
import type { RuleDocument } from './documents/audit.js';
import { changedFields } from './finding.js';
import { counted, printable } from './wording.js';

const SHOWN_CHANGES = 50;
const SHOWN_PORTS = 8;
const SHOWN_UNJUDGED = 10;

export function formatDiff({ verdict, changes, unjudged, limits, failed }: DiffDocument): string {
  const blocks = changes.slice(0, SHOWN_CHANGES).map(changeLines);
  if (changes.length > SHOWN_CHANGES) {
    blocks.push([
      `${counted(changes.length - SHOWN_CHANGES, 'more change')}; --format json lists them all.`,
    ]);
  }
  if (unjudged.before.length + unjudged.after.length > 0) {
    blocks.push([
      'These differ in what no path shows, such as a rate, a queue or a later packet, and are not proved harmless.',
      ...differenceLines(
        { rules: unjudged.before },
        { rules: unjudged.after },
        unjudged.entries,
        SHOWN_UNJUDGED,
      ),
    ]);
  }
  const switches = counted(
    new Set(changes.map((change) => change.switch)).size,
    'switch',
    'switches',
  );
  const findings = {
    same: `every packet from an edge port or LOCAL goes the same way${withDown(failed)}`,
    different: `${counted(changes.length, 'change')} on ${switches}`,
    inconclusive: 'no change found, but not all could be compared',
  };
  blocks.push([...limits, `${verdict}: ${findings[verdict]}`]);
  return `${blocks.map((lines) => lines.map(printable).join('\n')).join('\n\n')}\n`;
}

function changeLines(change: ChangeDocument): string[] {
  const { summary, inPorts, within, packet, from, before, after } = change;
  const ports = inPorts.length > SHOWN_PORTS ? counted(inPorts.length, 'port') : listOf(inPorts);
  return [
    summary,
    ...labelled('packets', [`${within ? `within ${within}, ` : ''}entering by ${ports}`]),
    ...labelled(change.step ? 'opened by' : 'example', [`${packet || '(any)'}  from ${from}`]),
    ...(change.step ? [] : labelled('before', pathLines(before.outcomes))),
    ...(change.step ? [] : labelled('after', pathLines(after.outcomes))),
    ...labelled('frame', fieldChanges(change)),
    ...differenceLines(before, after, change.entries),
  ];
}

interface Cited {
  readonly rules: readonly RuleDocument[];
  readonly ruleCount?: number;
}

/** A rule that both versions have is cited only because it leads to a group or meter that differs. */
function differenceLines(
  before: Cited,
  after: Cited,
  entries: readonly EntryChange[] = [],
  shown?: number,
): string[] {
  const keysOf = ({ rules }: Cited): Set<string> => new Set(rules.map(keyOf));
  const [old, now] = [keysOf(before), keysOf(after)];
  const kept = before.rules.filter((rule) => now.has(keyOf(rule)));
  const own = ({ rules, ruleCount = rules.length }: Cited, others: Set<string>): string[] =>
    ruleLines(
      rules.filter((rule) => !others.has(keyOf(rule))),
      ruleCount - kept.length,
      shown,
    );
  return [
    ...labelled('rule', ruleLines(kept, undefined, shown)),
    ...labelled('removed', [...own(before, now), ...entries.flatMap((each) => each.before ?? [])]),
    ...labelled('added', [...own(after, old), ...entries.flatMap((each) => each.after ?? [])]),
  ];
}

function keyOf({ switch: name, rule }: RuleDocument): string {
  return `${rule} ${name}`;
}

/** How the example's frame differs at the first port that both versions send it to or out of. */
function fieldChanges({ before, after }: ChangeDocument): string[] {
  const [old, now] = [before, after].map(({ outcomes: [outcome] }) => [
    ...(outcome?.hops ?? []).map((hop) => ({ ...hop, port: `${hop.switch}:${hop.inPort}` })),
    ...(outcome?.exits ?? []),
  ]);
  for (const { port, frame } of old ?? []) {
    const other = now?.find((each) => each.port === port)?.frame;
    if (frame === undefined || other === undefined || frame === other) continue;
    return changedFields(Buffer.from(frame, 'hex'), Buffer.from(other, 'hex')).map(
      ({ field, expected = 'none', actual = 'none' }) =>
        `${field} ${expected} → ${actual}  at ${port}`,
    );
  }
  return [];
}
