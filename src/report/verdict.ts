import type { UntestedReason } from '../detection/untested-reasons.js';
import type { Gap } from '../detection/result.js';
import {
  type UntestedCounts,
  coverageGaps,
  isCoverageGap,
  verdictOf,
} from '../detection/verdict.js';
import type { AuditDocument, RemarkDocument } from './documents/audit.js';

type Unjudged = Omit<AuditDocument, 'verdict'>;

/** For the gaps whose own words do not say what to do. */
const REMEDIES: Partial<Record<string, string>> = {
  refused: 'Mend it, or give --image an Open vSwitch that takes it',
  unreadable: 'Audit that switch with --live, or leave the entry out of its file',
  'missing-group': 'Add what "ovs-ofctl -O OpenFlow15 dump-groups" prints',
  witness: 'Run the audit again, or choose another --witness',
  unconfirmed: 'Run the audit again with another --seed',
  'analysis-limit': 'Split the audit with --shard, or ask for less with --coverage',
  'nothing-probed': 'Run "wedgetail check", which shows where packets go',
  budget: 'Give a longer --budget, or ask for less with --coverage',
  'slow-shadow': 'Give a larger --delay-allowance, or use a quieter machine',
  interrupted: 'Run the audit again',
  unreachable: 'Check the "connect" address of the switch',
  'missing-shard': 'Run that shard, and merge again',
} satisfies Partial<Record<Gap['kind'] | 'missing-shard', string>>;

/** A report with the gaps that its coverage leaves, and the verdict that follows from all it holds. */
export function withVerdict(audit: Unjudged, allowed: readonly UntestedReason[]): AuditDocument {
  const own = audit.gaps.filter((gap) => !isCoverageGap(gap));
  const gaps = [...own.map(withRemedy), ...coverageGaps(shortfallOf(audit, own), allowed)];
  const { missed, heldBack, leftOut } = audit.coverage.rules;
  const complete = gaps.length === 0 && missed + heldBack + leftOut === 0;
  const verdict = verdictOf({ findings: audit.findings, gaps });
  return {
    // JSON shows the verdict first, in place of any that `audit` had.
    ...Object.assign({ version: audit.version, verdict }, audit, { verdict }),
    gaps,
    coverage: { ...audit.coverage, complete, allowUntested: [...allowed] },
  };
}

function shortfallOf(
  { coverage, shard }: Unjudged,
  gaps: readonly RemarkDocument[],
): UntestedCounts {
  const { rules, level, unseenPorts = [] } = coverage;
  // A shard's packets may meet no rule; whether any do is decided when the shards are merged.
  const isEmptyShard = shard !== undefined && shard.count > 1 && rules.unreachable === rules.total;
  const isExplained = gaps.some(({ kind }) =>
    ['nothing-probed', 'interrupted', 'budget'].includes(kind),
  );
  const asked = (count = 0): number => (level === 'rules' ? count : 0);
  return {
    tested: isEmptyShard || isExplained ? undefined : (rules.tested ?? rules.exercised),
    untested: {
      stateful: asked(rules.stateful),
      'not-modelled': asked(rules.behindNotModelled + (rules.unjudged ?? 0)),
      'port-state': asked(rules.portState),
      'unusual-packet': asked(rules.unusualPacket),
      'held-back': asked(rules.heldBack - (rules.toController ?? 0)),
      missed: asked(rules.missed),
      unseen: asked(rules.unseen),
    },
    unseenPorts,
  };
}

function withRemedy(gap: RemarkDocument): RemarkDocument {
  const remedy = REMEDIES[gap.kind];
  return remedy === undefined ? gap : { ...gap, remedy };
}
