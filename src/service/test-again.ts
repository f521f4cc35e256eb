import { isCoverageGap } from '../detection/verdict.js';
import { ruleKey } from '../network/rule.js';
import type { Enforcer } from '../response/enforcer.js';
import { RuleIndex } from './findings/facts.js';
import type { TrackedFinding } from './findings/life.js';
import { reflectorsOf, repeatsOf } from './findings/repeats.js';
import type { RemoteProxy } from './proxy-process/remote-proxy.js';
import type { RunQueue } from './runs.js';
import type { Scanner } from './scanner.js';

export interface TestParts {
  readonly proxy: RemoteProxy;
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
 * drops packets would look mended. So it gets the rules under which it failed, for the test.
 */
export async function testAgain(
  name: string,
  findings: readonly TrackedFinding[],
  { proxy, enforcer, scanner, queue, isIsolated }: TestParts,
): Promise<string | undefined> {
  const lasting = findings.find(
    ({ kind, lastSeenAt }) => !TESTABLE.has(kind) && Date.now() - Date.parse(lastSeenAt) < QUIET_MS,
  );
  if (lasting) return `seen within the last 90 s: ${lasting.summary}`;
  if ((await proxy.verify(name)) > 0) return `the tables of ${name} differ from the intent`;

  const failed = findings
    .flatMap(({ facts }) => facts.rules)
    .filter((rule) => rule.switch === name);
  const tested = { isWhole: false };
  const { run, done } = queue.submit({ trigger: 'test', switches: [name] }, (signal, started) => {
    const network = proxy.snapshot('accepted');
    const intended = new RuleIndex(network);
    const gone = failed.filter((rule) => intended.rowOf(rule) === undefined);
    // Among real traffic, old rules would do harm.
    const added = [...(isIsolated(name) ? gone : []), ...reflectorsOf(name, findings, network)];
    const required = [...added, ...failed.filter((rule) => !gone.includes(rule))];
    return enforcer.withTestRules(added, async () => {
      const held = new Set(enforcer.rulesOn(name).map(ruleKey));
      const classes = repeatsOf(name, findings, network);
      const outcome = await scanner.scan(started, signal, { classes, required });
      tested.isWhole =
        outcome.exercisedRequired && added.every(({ rule }) => held.has(ruleKey(rule)));
      return outcome.report;
    });
  });
  const report = await done;
  if (!report) return run.error ?? 'the scan was cancelled';
  const own = report.coverage.switches.find((each) => each.name === name);
  const gaps = report.gaps.filter((gap) => !isCoverageGap(gap));
  return (
    report.findings.find(({ suspects }) => suspects.includes(name))?.summary ??
    gaps.find((gap) => (gap.switch ?? name) === name)?.message ??
    (tested.isWhole ? undefined : `a rule under which ${name} failed could not be tested`) ??
    (own?.exercised ? undefined : `no probe tested a rule of ${name}`)
  );
}
