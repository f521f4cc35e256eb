import type { AuditDocument, EvidenceDocument } from './documents/audit.js';
import { printable } from './wording.js';

/** The command line that repeats an audit, probe for probe. */
export function auditCommand({ command }: AuditDocument): string | undefined {
  return command && shellLine(['wedgetail', ...command]);
}

/** The command line that shows, rule by rule, where a piece of evidence should have gone. */
export function traceCommand(
  file: string | undefined,
  evidence: EvidenceDocument,
  failedPorts: readonly string[] = [],
): string | undefined {
  const first = evidence.conversation?.earlier[0];
  const { from, frame, packet } = first ?? evidence;
  // A trace starts with empty trackers.
  if (file === undefined || from === undefined || evidence.conversation?.planted) return undefined;
  // Tunnel fields travel beside the frame, so its bytes alone would be another packet.
  const what = (first?.actual ?? evidence.expected[0])?.hops[0]?.metadata
    ? ['--packet', packet]
    : ['--frame', frame];
  const failures = failedPorts.flatMap((port) => ['--fail', port]);
  return shellLine([
    'wedgetail',
    'trace',
    file,
    '--from',
    from,
    ...what,
    ...(first ? ['--conversation'] : []),
    ...failures,
  ]);
}

/** People paste this into a shell, and names come from files and switches. */
function shellLine(words: readonly string[]): string {
  return words
    .map(printable)
    .map((word) => (/^[\w./:,=+@%-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`))
    .join(' ');
}
