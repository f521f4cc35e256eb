import { randomUUID } from 'node:crypto';
import type { Applicable, Incident } from './matching.js';
import type { PolicyAction } from './policy.js';

/** One action of a policy, applied to one finding. It holds all that is needed to carry it out. */
export type ResponseAction = PolicyAction & {
  readonly id: string;
  readonly policy: string;
  readonly subject?: string;
  readonly finding: string;
  readonly summary: string;
  /** The switch on whose account it is taken. An alarm speaks of the whole finding. */
  readonly suspect?: string;
  readonly validityMs: number;
  readonly proposedAt: string;
  state: 'proposed' | 'active' | 'ended';
  /** Why it waits, or waited, for approval. */
  held: string[];
  /** What keeps it from having its full effect just now. */
  problems: string[];
  /** When the validity ends; for a proposal, when it lapses. */
  expiresAt: string;
  startedAt?: string;
  endedAt?: string;
  endedBy?: 'validity' | 'operator' | 'test' | 'lapse';
  /** For Test_Again: the clean tests in a row, and what came of the last test. */
  passed?: number;
  lastTest?: string;
};

/** A person needs longer to answer than most validities last. */
const PROPOSAL_MS = 86_400_000;

export function propose({ policy, suspects }: Applicable, incident: Incident): ResponseAction[] {
  return policy.actions.flatMap((given) =>
    targetsOf(given, suspects).map((target) => ({
      id: randomUUID(),
      ...given,
      ...target,
      policy: policy.id,
      subject: policy.subject,
      finding: incident.finding,
      summary: incident.summary,
      validityMs: policy.validityMs,
      state: 'proposed' as const,
      held: [],
      problems: [],
      proposedAt: new Date().toISOString(),
      expiresAt: new Date(Date.now() + PROPOSAL_MS).toISOString(),
    })),
  );
}

/** Equal for actions of which the second would add nothing to the first. */
export function purposeOf(action: ResponseAction): string {
  const { policy, type, suspect } = action;
  if (type === 'Alarm') return JSON.stringify([policy, action.finding, action.message]);
  const detail = 'rules' in action ? action.rules : 'messages' in action ? action.messages : [];
  return JSON.stringify([policy, type, action.switch, suspect, detail]);
}

function targetsOf(
  given: PolicyAction,
  suspects: readonly string[],
): { switch?: string; suspect?: string }[] {
  if (given.type === 'Alarm') return [{}];
  if (given.type !== 'Update_forwarding_table') {
    const names = given.switch === undefined ? suspects : [given.switch];
    return names.map((name) => ({ switch: name, suspect: name }));
  }
  return suspects.length === 0 && given.rules.length > 0
    ? [{}]
    : suspects.map((suspect) => ({ suspect }));
}
