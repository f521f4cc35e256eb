import { singleFailures, withFailedPorts } from '../../network/failures.js';
import type { InputNote, Network } from '../../network/network.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import { HeaderSpace } from '../symbolic/header-space.js';
import type { AnalysisOptions } from '../symbolic/options.js';
import { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import { Inspection } from './inspection.js';
import type { Problem } from './problems.js';

export interface CheckResult {
  readonly problems: readonly Problem[];
  /** Unless this is empty, there may be more problems. */
  readonly limits: readonly string[];
  /** What some packets meet, and are not predicted beyond. */
  readonly notModelled: readonly string[];
  /** The number of ports by which packets enter, other than `LOCAL`. */
  readonly edgePorts: number;
  /** Whether there is an edge port, or a `LOCAL` that the rules name. */
  readonly hasWayIn: boolean;
  /** Whether replies and established connections were followed, as they are behind `ct`. */
  readonly conversations: boolean;
  /** The ports that were down throughout. */
  readonly failed: readonly PortRef[];
  /** How many further ports failed, each in its turn. */
  readonly failures: number;
}

/** Looks for problems in the rules, over every packet that can enter by an edge port or `LOCAL`. */
export function checkNetwork(
  model: Network,
  notes: readonly InputNote[] = [],
  options: AnalysisOptions = {},
): CheckResult {
  const { fail = [], failures = 0 } = options;
  const space = new HeaderSpace([model], options.limits);
  const limits = new Set<string>();
  const inspect = (failed: readonly PortRef[]): Inspection =>
    new Inspection(new SymbolicNetwork(withFailedPorts(model, failed), space), limits, options);

  const main = inspect(fail);
  const ofWays = main.problemsOfWays();
  const needNoFailure = new Set(
    (fail.length > 0 ? inspect([]).problemsOfWays() : ofWays).map(keyOf),
  );
  const problems = ofWays.map((each) =>
    needNoFailure.has(keyOf(each)) ? each : { ...each, failed: fail },
  );
  const notModelled = new Set(main.notModelled);

  const known = new Set(ofWays.map(keyOf));
  const singles = failures > 0 ? singleFailures(main.network.model) : [];
  for (const [done, port] of singles.entries()) {
    options.onProgress?.({ task: 'failing ports', done, total: singles.length });
    const inspection = inspect([...fail, port]);
    for (const problem of inspection.problemsOfWays()) {
      if (known.has(keyOf(problem)) || isBoundToFail(model, problem, port)) continue;
      problems.push({ ...problem, failed: [...fail, port] });
    }
    for (const name of inspection.notModelled) notModelled.add(name);
  }
  return {
    problems: [...problems, ...main.problemsOfRules(notes)],
    limits: [...limits],
    notModelled: [...notModelled].sort(),
    edgePorts: main.network.cabling.edgePorts().length,
    hasWayIn: main.origins.length > 0,
    conversations: main.network.uses('ct'),
    failed: fail,
    failures: singles.length,
  };
}

/** Equal for a problem that is found again under another failure. */
function keyOf(problem: Problem): string {
  if (problem.kind === 'loop') return problem.cycle.map(portAddress).sort().join();
  return JSON.stringify({ ...problem, rules: undefined, example: undefined, origins: undefined });
}

/** No rules can keep a claim whose own port is the one that failed. */
function isBoundToFail({ expectations }: Network, problem: Problem, failed: PortRef): boolean {
  const claim = 'expectation' in problem ? expectations[problem.expectation] : undefined;
  const isFailed = (end: { switch: string; port?: number }): boolean =>
    end.switch === failed.switch && end.port === failed.port;
  if (!claim || claim.claim === 'never_reaches') return false;
  const hasNoPackets = problem.kind === 'undecided-expectation' && problem.cause === 'no-packets';
  return hasNoPackets || (claim.claim !== 'passes_through' && isFailed(claim.target));
}
