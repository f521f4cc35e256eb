import { dataKey } from '../network/actions.js';
import { matchKey } from '../network/match.js';
import type { Network } from '../network/network.js';
import { fingerprintOf } from '../probing/fingerprint.js';
import type { ProbeClass } from '../probing/plan.js';
import type { Proxy } from '../proxy/proxy.js';
import type { FindingRecord } from '../report/documents/service.js';
import type { Enforcer } from '../response/enforcer.js';
import type { PlacedRule } from '../response/measures.js';
import { rulesOf } from './findings.js';
import type { RunQueue } from './runs.js';
import type { Scanner } from './scanner.js';

export interface ReadmissionParts {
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
  { proxy, enforcer, scanner, queue, isIsolated }: ReadmissionParts,
): Promise<string | undefined> {
  const lasting = findings.find(
    ({ kind, lastSeenAt }) => !TESTABLE.has(kind) && Date.now() - Date.parse(lastSeenAt) < QUIET_MS,
  );
  if (lasting) return `seen within the last 90 s: ${lasting.summary}`;
  if ((await proxy.verify(name)).length > 0) return `the tables of ${name} differ from the intent`;

  const failed = findings.flatMap(rulesOf).filter((rule) => rule.switch === name);
  let untried: PlacedRule[] = [];
  const { run, done } = queue.submit({ trigger: 'test', switches: [name] }, (signal, started) => {
    const { network } = proxy.snapshot('accepted');
    const gone = failed.filter((rule) => rowOf(network, rule) === undefined);
    // Among real traffic, old rules would do harm.
    const lent = isIsolated(name) ? gone : [];
    return enforcer.whileLending(lent, () => {
      const held = new Set(enforcer.rulesOn(name).map(({ match }) => matchKey(match)));
      untried = lent.filter(({ rule }) => !held.has(matchKey(rule.match)));
      return scanner.scan(started, signal, repeatsOf(name, findings));
    });
  });
  const report = await done;
  if (!report) return run.error ?? 'the scan was cancelled';
  const own = report.coverage.switches.find((each) => each.name === name);
  return (
    report.findings.find(({ suspects }) => suspects.includes(name))?.summary ??
    report.gaps.find((gap) => (gap.switch ?? name) === name)?.message ??
    (untried.length > 0 ? `${name} would not take the rules under which it failed` : undefined) ??
    (own?.exercised ? undefined : `no probe tested a rule of ${name}`)
  );
}

/** Whether the network still has each rule under which a finding showed, as it was then. */
export function hasRulesOf(network: Network, finding: FindingRecord): boolean {
  const rules = rulesOf(finding);
  return (
    rules.length > 0 &&
    rules.every((placed) => {
      const row = rowOf(network, placed);
      const now = row === undefined ? [] : network.switches.get(placed.switch)?.rules.actions(row);
      return row !== undefined && dataKey(now) === dataKey(placed.rule.actions);
    })
  );
}

/** Packets like those that it mistreated. Their source address stays open, to tell them apart. */
export function repeatsOf(name: string, findings: readonly FindingRecord[]): ProbeClass[] {
  return findings
    .flatMap(({ evidence }) => evidence.flatMap(({ expected }) => expected[0]?.hops ?? []))
    .flatMap(({ switch: at, inPort, frame }): ProbeClass[] => {
      if (at !== name || frame === undefined) return [];
      const { match } = fingerprintOf({ frame: Buffer.from(frame, 'hex') });
      const open = match.filter(({ field }) => field !== 'eth_src');
      return [{ from: { switch: name, port: inPort }, match: open, aim: 'repeat' }];
    });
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
