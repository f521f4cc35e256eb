import { listOf } from './diff.js';
import type { ChangeDocument, DiffDocument } from './documents/diff.js';
import { labelled, pathLines, ruleLines } from './example.js';
import { changedFields } from './finding.js';
import { counted, printable } from './wording.js';

const SHOWN_CHANGES = 50;
const SHOWN_PORTS = 8;
const SHOWN_UNJUDGED = 10;

export function formatDiff({ verdict, changes, unjudged, limits }: DiffDocument): string {
  const blocks = changes.slice(0, SHOWN_CHANGES).map(changeLines);
  if (changes.length > SHOWN_CHANGES) {
    blocks.push([
      `${counted(changes.length - SHOWN_CHANGES, 'more change')}; --format json lists them all.`,
    ]);
  }
  if (unjudged.before.length + unjudged.after.length > 0) {
    blocks.push([
      'These rules differ where the effect is not predicted: in later packets, or in actions that are not modelled.',
      ...labelled('removed', ruleLines(unjudged.before, undefined, SHOWN_UNJUDGED)),
      ...labelled('added', ruleLines(unjudged.after, undefined, SHOWN_UNJUDGED)),
    ]);
  }
  const switches = counted(
    new Set(changes.map((change) => change.switch)).size,
    'switch',
    'switches',
  );
  const findings = {
    same: 'every first packet from an edge port goes the same way',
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
    ...labelled('example', [`${packet || '(any)'}  from ${from}`]),
    ...labelled('before', pathLines(before.outcomes)),
    ...labelled('after', pathLines(after.outcomes)),
    ...labelled('frame', fieldChanges(change)),
    ...labelled('removed', ruleLines(before.rules, before.ruleCount)),
    ...labelled('added', ruleLines(after.rules, after.ruleCount)),
  ];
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
