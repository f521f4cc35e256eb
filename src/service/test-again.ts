import { dataKey } from '../network/actions.js';
import { matchKey } from '../network/match.js';
import type { Network } from '../network/network.js';
import { ruleKey } from '../network/rule.js';
import type { Proxy } from '../proxy/proxy.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { FindingRecord } from '../report/documents/service.js';
import type { Enforcer } from '../response/enforcer.js';
import type { PlacedRule } from '../response/effects.js';
import { rulesOf } from './findings.js';
import { reflectorsOf, repeatsOf } from './repeats.js';
import type { RunQueue } from './runs.js';
import type { Scanner } from './scanner.js';

export interface TestParts {
  readonly proxy: Proxy;
  readonly enforcer: Enforcer;
  readonly scanner: Scanner;
  readonly queue: RunQueue;
  readonly isIsolated: (name: string) => boolean;
}

/** Findings that a scan, or a reading of the tables, would show again. */
const TESTABLE = new Set(['forwarding', 'false-report', 'rule-removed', 'table-edited']);
/** The proxy repeats any other within a minute, for as long as it is true. */
const QUIET_MS = 90_000;

/**
 * Test_Again: resolves with what speaks against a switch, if anything does.
 *
 * A controller that has routed round a switch takes its rules away, and with none a switch that
 * drops packets would look mended. So it is lent the rules under which it failed, for the test.
 */
export async function testAgain(
  name: string,
  findings: readonly FindingRecord[],
  { proxy, enforcer, scanner, queue, isIsolated }: TestParts,
): Promise<string | undefined> {
  const lasting = findings.find(
    ({ kind, lastSeenAt }) => !TESTABLE.has(kind) && Date.now() - Date.parse(lastSeenAt) < QUIET_MS,
  );
  if (lasting) return `seen within the last 90 s: ${lasting.summary}`;
  if ((await proxy.verify(name)).length > 0) return `the tables of ${name} differ from the intent`;

  const failed = findings.flatMap(rulesOf).filter((rule) => rule.switch === name);
  let [tried, refused] = [failed, failed];
  const { run, done } = queue.submit({ trigger: 'test', switches: [name] }, (signal, started) => {
    const network = proxy.snapshot('accepted');
    const gone = failed.filter((rule) => rowOf(network, rule) === undefined);
    // Among real traffic, old rules would do harm.
    const lent = [...(isIsolated(name) ? gone : []), ...reflectorsOf(name, findings, network)];
    tried = [...lent, ...failed.filter((rule) => !gone.includes(rule))];
    return enforcer.withTestRules(lent, () => {
      const held = new Set(enforcer.rulesOn(name).map(ruleKey));
      refused = lent.filter(({ rule }) => !held.has(ruleKey(rule)));
      return scanner.scan(started, signal, repeatsOf(name, findings));
    });
  });
  const report = await done;
  if (!report) return run.error ?? 'the scan was cancelled';
  const isWhole = refused.length === 0 && wereExercised(tried, report);
  const own = report.coverage.switches.find((each) => each.name === name);
  return (
    report.findings.find(({ suspects }) => suspects.includes(name))?.summary ??
    report.gaps.find((gap) => (gap.switch ?? name) === name)?.message ??
    (isWhole ? undefined : `a rule under which ${name} failed could not be tested`) ??
    (own?.exercised ? undefined : `no probe tested a rule of ${name}`)
  );
}

/** Whether a scan of the whole network would have shown a finding of an earlier scan again. */
export function wasRetested(
  finding: FindingRecord,
  report: AuditDocument,
  network: Network,
): boolean {
  const rules = rulesOf(finding);
  if (rules.length === 0) return finding.kind !== 'forwarding';
  const isAsThen = (placed: PlacedRule): boolean => {
    const row = rowOf(network, placed);
    const now = row === undefined ? row : network.switches.get(placed.switch)?.rules.actions(row);
    return now !== undefined && dataKey(now) === dataKey(placed.rule.actions);
  };
  return rules.every(isAsThen) && wereExercised(rules, report);
}

function wereExercised(rules: readonly PlacedRule[], { coverage }: AuditDocument): boolean {
  const keyOf = (placed: PlacedRule): string => `${ruleKey(placed.rule)} ${placed.switch}`;
  const names = new Set(rules.map((rule) => rule.switch));
  const untested = rulesOf({ rules: coverage.untested.filter((rule) => names.has(rule.switch)) });
  const keys = new Set(untested.map(keyOf));
  // The report's list ends somewhere, so it proves nothing unless it has all of a switch's.
  const isListed = ({ name, total, exercised }: (typeof coverage.switches)[number]): boolean =>
    !names.has(name) ||
    coverage.untested.filter((rule) => rule.switch === name).length >= total - exercised;
  return coverage.switches.every(isListed) && rules.every((rule) => !keys.has(keyOf(rule)));
}

function rowOf({ switches }: Network, { switch: name, rule }: PlacedRule): number | undefined {
  const rules = switches.get(name)?.rules;
  const key = matchKey(rule.match);
  for (let row = 0; rules && row < rules.size; row++) {
    const isAlike = rules.table(row) === rule.table && rules.priority(row) === rule.priority;
    if (isAlike && matchKey(rules.match(row)) === key) return row;
  }
  return undefined;
}
