import { listed } from '../formats/suggestion.js';
import { UNTESTED_REASONS, type UntestedReason } from './untested-reasons.js';
import type { Gap } from './result.js';

export type Verdict = 'clean' | 'faults' | 'inconclusive';

/** What a baseline has too is `known`, and no longer counts. */
interface Item {
  readonly kind: string;
  readonly known?: boolean;
}

/** The one place where a verdict is given. Whatever leaves the claim of a report open is a gap. */
export function verdictOf(audit: { findings: readonly Item[]; gaps: readonly Item[] }): Verdict {
  const counts = ({ known }: Item): boolean => known !== true;
  if (audit.findings.some(counts)) return 'faults';
  return audit.gaps.some(counts) ? 'inconclusive' : 'clean';
}

/** Only where the user's own switch is on trial can an untested rule hide a fault of theirs. */
export function allowedByDefault(isOwnSwitchOnTrial: boolean): readonly UntestedReason[] {
  return isOwnSwitchOnTrial ? [] : UNTESTED_REASONS;
}

export interface UntestedCounts {
  /** How many rules a probe that could be judged exercised. Left out if none is expected to be. */
  readonly tested?: number;
  /** How many rules went untested for each reason. */
  readonly untested: Readonly<Record<UntestedReason, number>>;
  /** The ports at which no witness could see an output. */
  readonly unseenPorts: readonly string[];
}

const EXPLANATIONS: Record<UntestedReason, string> = {
  stateful: 'only tracked connections or learned state lead there',
  'not-modelled': 'what happens there, or on the way, is not modelled',
  'port-state': 'packets get there only when some port is up or down that is not so now',
  'unusual-packet': 'only packets of a kind that is not probed get there',
  'held-back':
    'no probe was safe to send; --lab sends them, and "capture" and "audit --installed" need none',
  missed: 'a packet can get there, but no probe was seen to',
  unseen: 'none of the frames that may be sent there was seen',
};

/** The gaps that follow from what was not tested, less those that are allowed. */
export function coverageGaps(
  { tested, untested, unseenPorts }: UntestedCounts,
  allowed: readonly UntestedReason[],
): Gap[] {
  const gaps = UNTESTED_REASONS.filter((reason) => !allowed.includes(reason)).flatMap(
    (reason): Gap[] => {
      const count = untested[reason];
      const namesPorts = reason === 'unseen' && unseenPorts.length > 0;
      if (count === 0 && !namesPorts) return [];
      const rules = count === 1 ? '1 rule was' : `${count.toLocaleString('en-US')} rules were`;
      const what = namesPorts
        ? `no witness could see what should have left ${listed(unseenPorts)}`
        : `${rules} not tested: ${EXPLANATIONS[reason]}`;
      const message = `${what}. To accept that, give --allow-untested ${reason}, or --baseline`;
      return [{ kind: 'untested', reason, message }];
    },
  );
  if (tested !== 0) return gaps;
  const message =
    'no rule was exercised by a probe that could be judged. "wedgetail check" shows where packets stop; if a dump lacks table 0, save all of its tables';
  return [{ kind: 'nothing-tested', message }, ...gaps];
}

/** Whether `coverageGaps` gave it, so that it has to be worked out again when coverage changes. */
export function isCoverageGap({ kind }: { kind: string }): boolean {
  return kind === 'untested' || kind === 'nothing-tested';
}
