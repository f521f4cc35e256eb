import { MAX_LISTED } from '../detection/coverage.js';
import type { SettledDifference } from '../detection/differences.js';
import type { CoverageLevel } from '../probing/plan.js';
import type { AuditDocument, DifferenceDocument, RemarkDocument } from './documents/audit.js';
import { counted } from './wording.js';

const OUTCOME_ORDER = ['open', 'confirmed', 'harmless'];

/** What a report says of the differences between the intended and the installed side. */
export function differencesDocument(
  all: readonly SettledDifference[],
  level: CoverageLevel,
): Pick<AuditDocument, 'gaps' | 'notes'> & { differences: DifferenceDocument[] } {
  const listed = all
    .toSorted((a, b) => OUTCOME_ORDER.indexOf(a.outcome) - OUTCOME_ORDER.indexOf(b.outcome))
    .slice(0, MAX_LISTED);
  const differences = listed.map(differenceDocument);
  const gaps = listed.flatMap((each) =>
    each.outcome === 'open' ? differenceGap(differenceDocument(each), causeOf(each, level)) : [],
  );
  const unlisted = all.filter(({ outcome }) => outcome === 'open').length - gaps.length;
  if (unlisted > 0) {
    const message = `${counted(unlisted, 'more difference')} that no probe shows. Make the two sides agree`;
    gaps.push({ kind: 'difference', message });
  }
  const notes = listed
    .filter(({ loss }) => !loss)
    .flatMap((each) => notesOf(differenceDocument(each)));
  return { differences, gaps, notes };
}

export function differenceGap(difference: DifferenceDocument, cause: string): RemarkDocument {
  const { switch: name, kind, intended, installed } = difference;
  const ignoring = kind === 'rule' ? ', --ignore-cookie or --ignore-table' : '';
  const remedy = `Make the two agree, or accept it with --baseline${ignoring}`;
  const { file, line } = installed ?? intended ?? {};
  return {
    kind: 'difference',
    message: `a ${kind} of ${name} differs, ${cause}: ${sidesOf(difference)}. ${remedy}`,
    switch: name,
    difference: differenceKey(difference),
    file,
    line,
  };
}

/** Equal for one difference in two reports. It leaves out files and lines. */
export function differenceKey({ switch: name, intended, installed }: DifferenceDocument): string {
  return [name, intended?.text, installed?.text].join(' | ');
}

function differenceDocument(difference: SettledDifference): DifferenceDocument {
  const { switch: name, kind, outcome, intended, reported } = difference;
  return {
    switch: name,
    kind,
    outcome,
    intended: intended && { text: intended.text, ...intended.place },
    installed: reported && { text: reported.text, ...reported.place },
  };
}

function causeOf({ loss }: SettledDifference, level: CoverageLevel): string {
  if (!loss && level !== 'rules') return `and --coverage ${level} aims no probe at differences`;
  if (!loss) return 'and neither a probe nor analysis could tell whether that matters';
  const dump = `the ${loss.side === 'intended' ? 'intended' : 'installed'} dump`;
  return loss.protocol === 'OpenFlow10'
    ? `unless OpenFlow 1.0 hid that in ${dump} (dump it with ovs-ofctl -O OpenFlow13)`
    : `unless ${dump} only shows it so (--live can tell; for a group, so can ovs-ofctl -O OpenFlow15)`;
}

function sidesOf({ intended, installed }: DifferenceDocument): string {
  const quote = (side: DifferenceDocument['intended']): string =>
    side ? `"${side.text}"` : 'none';
  return `intended ${quote(intended)}, installed ${quote(installed)}`;
}

function notesOf(difference: DifferenceDocument): RemarkDocument[] {
  const { switch: name, kind, outcome, intended, installed } = difference;
  const note = (noteKind: string, words: string, side: typeof intended): RemarkDocument[] =>
    side
      ? [
          {
            kind: noteKind,
            message: `${name} ${words}: ${side.text}`,
            switch: name,
            file: side.file,
            line: side.line,
          },
        ]
      : [];
  const message = `a ${kind} of ${name} differs, but no packet in any state is treated differently: ${sidesOf(difference)}`;
  return [
    ...(outcome === 'harmless' ? [{ kind: 'harmless-difference', message, switch: name }] : []),
    ...(kind === 'rule' ? note('added-rule', 'holds a rule that is not intended', installed) : []),
    ...(kind === 'rule' ? note('missing-rule', 'lacks an intended rule', intended) : []),
    ...(kind === 'link'
      ? note('cabling', 'has a link that the shadow was built without', installed)
      : []),
  ];
}
