import { verdictOf } from '../detection/verdict.js';
import { listed } from '../formats/suggestion.js';
import { formatDpid } from '../network/network.js';
import type { ProxyStatus, SwitchStatus } from '../proxy/status.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { FindingRecord, StatusDocument } from '../report/documents/service.js';
import { counted } from '../report/wording.js';

type Assessment = NonNullable<StatusDocument['assessment']>;
type Reason = Assessment['reasons'][number];

/** What the last scan of each switch left open, since the service started. */
export class LastScans {
  readonly bySwitch = new Map<string, { readonly at: string; readonly problem?: string }>();
  /** As of the last scan of the whole network. */
  brokenExpectations: readonly string[] = [];

  record({ findings, gaps, topology }: AuditDocument, focus?: readonly string[]): void {
    const at = new Date().toISOString();
    for (const name of focus ?? topology.switches) {
      const finding = findings.find(({ suspects }) => suspects.includes(name));
      const gap = gaps.find((each) => (each.switch ?? name) === name);
      this.bySwitch.set(name, { at, problem: finding?.summary ?? gap?.message });
    }
    const broken = findings.filter(({ kind }) => kind === 'expectation');
    const kept = focus ? this.brokenExpectations : [];
    this.brokenExpectations = [...new Set([...kept, ...broken.map(({ summary }) => summary)])];
  }

  recordFailure(names: Iterable<string>, error: string): void {
    const at = new Date().toISOString();
    for (const name of names) this.bySwitch.set(name, { at, problem: `it failed: ${error}` });
  }
}

/** All that the service knows, and not only what is open: closing a finding mends nothing. */
export function assess(
  open: readonly FindingRecord[],
  dismissed: readonly FindingRecord[],
  proxy: ProxyStatus,
  scans: LastScans,
): Assessment {
  const findings = faultsOf(open, dismissed, scans);
  const gaps = [...connectionGaps(proxy), ...scanGaps(proxy, scans, open)];
  const reasons = [...findings, ...gaps];
  const times = proxy.switches.map(({ name }) => scans.bySwitch.get(name)?.at ?? '').sort();
  const clean = `No fault: ${counted(proxy.switches.length, 'switch', 'switches')} connected, read and scanned`;
  return {
    verdict: verdictOf({ findings, gaps }),
    headline: reasons[0]?.message ?? clean,
    reasons,
    scannedAt: times[0] || undefined,
  };
}

function faultsOf(
  open: readonly FindingRecord[],
  dismissed: readonly FindingRecord[],
  { brokenExpectations }: LastScans,
): Reason[] {
  const closed = [
    ...dismissed.map(({ title, summary }) => title ?? summary),
    ...brokenExpectations.filter((each) => !open.some(({ summary }) => summary === each)),
  ];
  return [
    ...reasonIf(open.length > 0, 'findings', counted(open.length, 'open finding')),
    ...closed.map((what) => ({ kind: 'dismissed', message: `Resolved, but still so: ${what}` })),
  ];
}

function connectionGaps({ switches, unaudited, controllerError, hints }: ProxyStatus): Reason[] {
  const about = (kind: string, words: string, is: (each: SwitchStatus) => boolean): Reason[] => {
    const names = switches.filter(is).map(({ name }) => name);
    return reasonIf(names.length > 0, kind, `${words}: ${listed(names)}`);
  };
  const unknown = unaudited.map(({ dpid, version }) => `${formatDpid(dpid)} (${version})`);
  return [
    ...reasonIf(
      controllerError !== undefined,
      'controller',
      `The controller cannot be reached (${controllerError ?? ''})`,
    ),
    ...hints.map((message) => ({ kind: 'unmatched', message })),
    ...reasonIf(switches.length === 0, 'disconnected', 'No switch has connected yet'),
    ...about('disconnected', 'Not connected', ({ version }) => version === undefined),
    ...reasonIf(unknown.length > 0, 'unaudited', `Relayed, but not audited: ${listed(unknown)}`),
    ...about('unread', 'Not read yet', (each) => !!each.version && (each.unread || !each.compared)),
    ...about('differences', 'Tables differ from the intent', (each) => each.differences > 0),
    ...about('unreadable', 'Some rules cannot be read', (each) => each.unreadableRules > 0),
  ];
}

function scanGaps(
  { switches }: ProxyStatus,
  { bySwitch }: LastScans,
  open: readonly FindingRecord[],
): Reason[] {
  const names = switches.filter(({ version }) => version).map(({ name }) => name);
  const unscanned = names.filter((name) => !bySwitch.has(name));
  const byProblem = new Map<string, string[]>();
  for (const name of names) {
    const problem = bySwitch.get(name)?.problem;
    if (problem !== undefined && !open.some(({ summary }) => summary === problem))
      byProblem.set(problem, [...(byProblem.get(problem) ?? []), name]);
  }
  return [
    ...Array.from(byProblem, ([problem, some]) => ({
      kind: 'scan',
      message: `The last scan of ${listed(some)} was not clean: ${problem}`,
    })),
    ...reasonIf(unscanned.length > 0, 'unscanned', `Not scanned yet: ${listed(unscanned)}`),
  ];
}

function reasonIf(applies: boolean, kind: string, message: string): Reason[] {
  return applies ? [{ kind, message }] : [];
}
