import { randomUUID } from 'node:crypto';
import { ruleMeaning } from '../../detection/compare-tables.js';
import type { TableEntries } from '../../proxy/events.js';
import type { FindingDocument } from '../../report/documents/audit.js';
import type { FindingRecord } from '../../report/documents/service.js';
import type { FindingFacts } from './facts.js';

/*
 * A finding's life. One record at most is open or dismissed for each identity.
 *
 *            seen                 gone
 *   (none) ───────► open ──────────────────────► resolved
 *                    │ dismissed                    ▲
 *                    └──────────► dismissed ────────┘ gone; or seen with new entries,
 *                                                     which also opens a new record
 *
 * Only a finding about tables can be dismissed, since only there is its cause known to remain.
 * Any other that an operator closes is resolved, and opens anew if it is seen again.
 */

export type TrackedFinding = FindingRecord & { readonly facts: FindingFacts };

/** One showing of a fault, by a scan or by the proxy. */
export interface FindingSighting
  extends FindingDocument, Pick<FindingRecord, 'title' | 'port' | 'scan'> {
  readonly facts: FindingFacts;
  readonly entries?: TableEntries;
}

export type LifeEvent =
  | { readonly type: 'seen'; readonly sighting: FindingSighting }
  | { readonly type: 'gone'; readonly by: 'scan' | 'test' | 'reading' }
  | { readonly type: 'dismissed' };

export interface Transition {
  /** The records that have changed, in order. */
  readonly records: readonly TrackedFinding[];
  /** Set if the finding was raised: it is new, has something new, or was shown once more. */
  readonly raised?: TrackedFinding;
}

/** An attacker can make findings at will. This bounds the work that they cost. */
const REPEAT_MS = 1000;

export function stageOf({ state, stillPresent }: FindingRecord): 'open' | 'dismissed' | 'resolved' {
  return stillPresent ? 'dismissed' : state;
}

export function transition(
  current: TrackedFinding | undefined,
  event: LifeEvent,
  now: string,
): Transition {
  if (!current || stageOf(current) === 'resolved')
    return event.type === 'seen' ? raise(opened(event.sighting, now)) : { records: [] };
  const isOpen = stageOf(current) === 'open';
  const resolved = { ...current, state: 'resolved', stillPresent: undefined } as const;
  switch (event.type) {
    case 'gone':
      return {
        records: [isOpen ? { ...resolved, resolvedAt: now, resolvedBy: event.by } : resolved],
      };
    case 'dismissed': {
      const stillPresent = current.entries && true;
      const dismissed = {
        ...resolved,
        resolvedAt: now,
        resolvedBy: 'operator',
        stillPresent,
      } as const;
      return { records: isOpen ? [dismissed] : [] };
    }
    case 'seen': {
      const { sighting } = event;
      const updated = { ...current, ...particularsOf(sighting, current, now), lastSeenAt: now };
      const hasNews = hasNewParticulars(current, updated);
      // The same entries are told of again after each reconnection.
      if (sighting.entries && !hasNews) return { records: [updated] };
      if (!isOpen) return raise(opened(sighting, now, current), resolved);
      if (!sighting.entries && isRepeat(current, sighting, now)) return { records: [] };
      const changedAt = hasNews ? now : current.changedAt;
      return raise({ ...updated, count: current.count + 1, changedAt });
    }
  }
}

/** Equal for showings of one fault. */
export function identityOf(finding: Omit<FindingSighting, 'entries'>): string {
  const { kind, action, suspects, port, summary, facts } = finding;
  const cause = kind === 'expectation' ? summary : facts.added && ruleMeaning(facts.added.rule);
  return JSON.stringify([kind, action, suspects, port, cause]);
}

function raise(finding: TrackedFinding, ...before: TrackedFinding[]): Transition {
  return { records: [...before, finding], raised: finding };
}

function opened(
  sighting: FindingSighting,
  now: string,
  dismissed?: TrackedFinding,
): TrackedFinding {
  const particulars = particularsOf(sighting, dismissed, now);
  return {
    id: randomUUID(),
    state: 'open',
    ...particulars,
    count: 1,
    firstSeenAt: now,
    lastSeenAt: now,
  };
}

/** An entry keeps the time at which it was first seen. */
function particularsOf(
  { entries, ...sighting }: FindingSighting,
  earlier: TrackedFinding | undefined,
  now: string,
): Omit<FindingSighting, 'entries'> & Pick<FindingRecord, 'title' | 'entries' | 'entryCount'> {
  if (!entries) return { ...sighting, title: sighting.title ?? sighting.summary };
  const times = new Map(earlier?.entries?.map((entry) => [keyOf(entry), entry.seenAt]));
  const { count } = entries;
  const what = count === 1 ? 'an entry' : `${count} entries`;
  const deed =
    sighting.kind === 'rule-removed'
      ? `has lost ${what} that its controller ordered`
      : `holds ${what} that its controller did not order`;
  return {
    ...sighting,
    title: `${sighting.suspects.join()} ${deed}`,
    entries: entries.listed
      .map((entry) => ({ ...entry, seenAt: times.get(keyOf(entry)) ?? now }))
      .sort((a, b) => b.seenAt.localeCompare(a.seenAt)),
    entryCount: count,
  };
}

function hasNewParticulars(before: TrackedFinding, after: TrackedFinding): boolean {
  const { entries = [], entryCount = 0 } = before;
  // Of a list that was cut short, it is not known what the rest held.
  if (entries.length < entryCount) return (after.entryCount ?? 0) > entryCount;
  const known = new Set(entries.map(keyOf));
  return (
    after.entries?.some((entry) => !known.has(keyOf(entry))) ?? after.ruleCount > before.ruleCount
  );
}

function isRepeat(current: TrackedFinding, { scan }: FindingSighting, now: string): boolean {
  if (scan !== undefined) return scan === current.scan;
  return Date.parse(now) - Date.parse(current.lastSeenAt) < REPEAT_MS;
}

function keyOf({ intended, reported }: TableEntries['listed'][number]): string {
  return reported ?? intended ?? '';
}
