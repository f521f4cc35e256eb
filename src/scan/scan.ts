import { predictedOutcomes } from '../detection/expectation-tally.js';
import { predictedBreach } from '../detection/expectations.js';
import type { Finding } from '../detection/finding.js';
import type { Gap, Note, ScanResult } from '../detection/result.js';
import { type ToleranceOptions, toleranceOf } from '../detection/retest.js';
import { Cabling } from '../network/cabling.js';
import { UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { Random } from '../network/random.js';
import type { Prober } from '../probing/prober.js';
import { type Zone, rankSwitches } from '../probing/ranking/zones.js';
import { inZoneOrder, pathOf } from '../probing/schedule.js';
import { type ScanPlan, type ScanPlanOptions, planScan } from './plan.js';
import { Sender } from './sender.js';
import { Sweep } from './sweep.js';
import { type FollowedTraffic, followTraffic } from './traffic.js';

export interface ScanOptions extends ScanPlanOptions, ToleranceOptions {
  /** The order in which to scan; by default it is ranked from the traffic, or from the probes' ways. */
  readonly zones?: readonly Zone[];
  /** Called as soon as a finding is confirmed. */
  readonly onFinding?: (finding: Finding) => void;
}

/** Holds a network against what it should be: plans, observes, compares and confirms. */
export async function scan(
  network: Network,
  prober: Prober,
  options: ScanOptions,
): Promise<ScanResult> {
  const plan = await planScan(network, { ...options, mayPlant: prober.plant !== undefined });
  return scanByPlan(network, prober, plan, options);
}

/** A plan serves any number of scans of its network. The time that it took counts in each. */
export async function scanByPlan(
  network: Network,
  prober: Prober,
  plan: ScanPlan,
  options: ScanOptions,
): Promise<ScanResult> {
  const { seed, reported, signal, onProgress, budgetMs = Infinity } = options;
  const start = performance.now() - plan.tookMs;
  const deadline = start + budgetMs;
  const random = new Random(seed).fork('probes');
  let firstFindingMs: number | undefined;
  const announce = (finding: Finding): void => {
    firstFindingMs ??= performance.now() - start;
    options.onFinding?.(finding);
  };
  const { isQuiet, followsWholeWays } = prober.abilities;
  const sender = new Sender(network, reported, prober, toleranceOf(isQuiet, options), random);
  const sweep = new Sweep(network, reported, sender, announce);
  const predicted = followsWholeWays ? [] : predictedBreaches(network, plan);
  predicted.forEach(announce);

  const counts = { due: 0, sent: 0, swept: plan.probes.length };
  let traffic: FollowedTraffic | undefined;
  let zones = options.zones ?? [];
  let interruption: Gap | undefined;
  try {
    traffic = await followTraffic(plan.traffic, sweep, { deadline, onProgress });
    const paths = traffic?.paths.length ? traffic.paths : plan.probes.map(pathOf);
    zones =
      options.zones ?? rankSwitches(paths, [...network.switches.keys()], random.fork('zones'));
    for await (const { task, probes, profile } of prober.stages(plan.probes, sender.maker)) {
      if (profile.purpose === 'sweep') counts.swept = probes.length;
      counts.due += probes.length;
      for (const batch of inZoneOrder(probes, zones, random.fork('order'), deadline)) {
        onProgress?.({ task, done: counts.sent, total: counts.due });
        await sweep.probeAndConfirm(batch, profile);
        counts.sent += batch.length;
      }
    }
  } catch (error) {
    // What was confirmed before the loss still stands.
    if (!(error instanceof UnavailableError) || signal?.aborted) throw error;
    interruption = { kind: 'interrupted', message: error.message };
  }
  if (!followsWholeWays) {
    for (const { prediction } of plan.probes)
      for (const way of prediction.outcomes) sender.coverage.recordInParts(way);
  }

  const overBudget = budgetGaps(budgetMs, [
    !plan.isWhole && 'the probes were not all planned',
    traffic !== undefined &&
      traffic.unsent > 0 &&
      `${traffic.unsent} frames of the traffic were not sent`,
    !interruption &&
      counts.sent < counts.due &&
      `${counts.due - counts.sent} of ${counts.due} probes were not sent`,
  ]);
  // A slow testbed is a gap where the user asked for a finer allowance than it could keep.
  const slowness = slownessOf(sender.timer.raisedAllowanceUs);
  const isDemanded = options.delayAllowanceMs !== undefined;
  const heldBack = prober.heldBackRules?.() ?? [];
  const leftOut = prober.leftOutRules?.() ?? [];
  return {
    findings: [...sweep.findings(), ...predicted],
    gaps: [
      ...plan.gaps,
      ...(interruption ? [interruption] : []),
      ...overBudget,
      ...sweep.gaps(),
      ...(isDemanded ? slowness : []),
    ],
    notes: isDemanded ? [] : slowness,
    coverage: sender.coverage.summary(
      [
        ...plan.untested,
        ...leftOut.map((rule) => ({ ...rule, reason: 'left-out' as const })),
        ...heldBack.map((rule) => ({ ...rule, reason: 'held-back' as const })),
      ],
      plan.level === 'rules' && overBudget.length === 0 ? 'missed' : 'left-out',
    ),
    expectations: followsWholeWays
      ? sweep.expectations()
      : predictedOutcomes(network.expectations, plan.probes),
    unseenPorts: sweep.unseenPorts(),
    level: plan.level,
    loops: plan.loops,
    probes: counts.swept,
    framesSent: prober.framesSent,
    witnesses: [...sender.witnesses],
    zones,
    traffic: traffic?.summary,
    baselineUs: sender.timer.baselineUs,
    scanMs: performance.now() - start,
    firstFindingMs,
  };
}

/** One for each expectation that the rules themselves break. */
function predictedBreaches(network: Network, { probes }: ScanPlan): Finding[] {
  const cabling = new Cabling(network);
  const found = probes.flatMap(
    (probe) => predictedBreach(probe, network.expectations, cabling) ?? [],
  );
  return [...new Map(found.map((finding) => [finding.expectation, finding])).values()];
}

function budgetGaps(budgetMs: number, candidates: readonly (string | false)[]): Gap[] {
  const left = candidates.filter(Boolean).join(', and ');
  return left
    ? [{ kind: 'budget', message: `the budget of ${budgetMs / 1000} s ran out: ${left}` }]
    : [];
}

function slownessOf(raisedAllowanceUs: number | undefined): (Note & Gap)[] {
  if (raisedAllowanceUs === undefined) return [];
  const ms = Math.ceil(raisedAllowanceUs / 1000);
  const message = `the shadow was slow, so delays of up to ${ms} ms may have gone unseen`;
  return [{ kind: 'slow-shadow', message }];
}
