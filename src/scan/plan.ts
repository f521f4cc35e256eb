import type { UntestedRule } from '../detection/coverage.js';
import type { Gap } from '../detection/result.js';
import { Predictor } from '../hsa/predictor.js';
import { keepsState } from '../hsa/state.js';
import { type Network, countRules, switchOf } from '../network/network.js';
import { PORT, type PortRef } from '../network/ports.js';
import type { WorkOptions } from '../network/progress.js';
import { Random } from '../network/random.js';
import { type Steps, runSteps } from '../probing/deadline.js';
import { type HeaderRange, isInRange } from '../probing/header-range.js';
import { PathPlanner } from '../probing/path-planner.js';
import type { CoverageLevel, Plan, ProbeClass } from '../probing/plan.js';
import { Planning } from '../probing/planner.js';
import { type Probe, ProbeMaker } from '../probing/probe.js';
import { topUp } from '../probing/schedule.js';
import { type RecordedFrame, type SortedTraffic, servicePortsOf } from '../probing/traffic.js';
import { planTraffic } from './traffic.js';

export interface ScanPlanOptions extends WorkOptions {
  readonly seed: number;
  /** The tables that the switches are known to hold, where they may differ from the intent. */
  readonly reported?: Network;
  readonly coverage?: CoverageLevel;
  /** After this long no further probe is sent, though what was seen is still followed up. */
  readonly budgetMs?: number;
  /** Transport ports to try on every switch, besides those seen in the traffic. */
  readonly ports?: readonly number[];
  /** Ordinary traffic to follow before the probes. */
  readonly traffic?: 'generated' | readonly RecordedFrame[];
  /** Confines the scan to these packets. */
  readonly range?: HeaderRange;
  /** Confines the scan to these switches. */
  readonly focus?: readonly string[];
  /** Whether the prober can put entries straight into the switches' trackers. */
  readonly mayPlant?: boolean;
  /** To be probed besides the planner's own. */
  readonly classes?: readonly ProbeClass[];
}

export interface ScanPlan extends Pick<Plan, 'loops'> {
  /** The rules that it does not aim at, and why. */
  readonly untested: readonly UntestedRule[];
  readonly level: CoverageLevel;
  readonly probes: readonly Probe[];
  readonly traffic?: SortedTraffic;
  readonly gaps: readonly Gap[];
  /** False if the deadline came first. */
  readonly isWhole: boolean;
  readonly tookMs: number;
}

/** SSH, DNS, HTTP and HTTPS. */
export const DEFAULT_PORTS: readonly number[] = [22, 53, 80, 443];

/** Of a budget. The rest is for sending what was planned. */
const PLANNING_SHARE = 0.5;
/** Of the time for planning. The rest is for drawing probes from the classes. */
const ANALYSIS_SHARE = 0.75;
/** Up to this size, header space analysis makes up for the path planner's poor guesses in a few seconds. */
const MAX_RULES_TO_ANALYSE = 100_000;

/** The name decides what a seed draws, so it stays as reports were made with. */
const PATHS_STREAM = 'scout';

/** The probes of a scan at one level of coverage. */
export async function planScan(network: Network, options: ScanPlanOptions): Promise<ScanPlan> {
  const { reported, range, focus, traffic, signal, onProgress } = options;
  const { coverage: level = 'rules', budgetMs = Infinity, classes = [] } = options;
  const start = performance.now();
  const deadline = start + PLANNING_SHARE * budgetMs;
  const random = new Random(options.seed).fork('probes');
  const predictor = new Predictor(network);
  const isStateful = [network, reported ?? network].some(keepsState);
  const maker = new ProbeMaker(predictor, random.fork('frames'), isStateful ? 'erasable' : 'none');
  const seenPorts = typeof traffic === 'object' ? servicePortsOf(traffic) : [];
  const transportPorts = [...new Set([...(options.ports ?? DEFAULT_PORTS), ...seenPorts])];
  // Traffic from the edge may not reach a switch in focus, as when it is isolated.
  const origins = focus?.flatMap((name) => portsUp(network, name));
  const draw = (wanted: ProbeClass): Probe | undefined => {
    const probe = maker.draw(wanted);
    const isForeign = range !== undefined && !isInRange(range, probe.arrival.frame);
    return probe.prediction.loops || isForeign ? undefined : probe;
  };

  const paths =
    level === 'rules'
      ? undefined
      : new PathPlanner(network, {
          level,
          transportPorts,
          draw,
          random: random.fork(PATHS_STREAM),
        });
  let isWhole = !paths || (await runSteps(paths.guess(), { signal, deadline }));

  let plan: Plan = { classes: [], untestable: [], loops: [], limits: [] };
  if (!paths || (isWhole && paths.isShort && countRules(network) <= MAX_RULES_TO_ANALYSE)) {
    const planning = new Planning(network, {
      ...{ reported, range, origins, transportPorts, signal, onProgress },
      random: random.fork('plan'),
      mayPlant: options.mayPlant,
    });
    const now = performance.now();
    const share = now + ANALYSIS_SHARE * (deadline - now);
    isWhole = await runSteps(planning.steps(), { signal, deadline: share });
    plan = planning.plan();
  }

  const probes = paths?.probes ?? [];
  function* drawAll(): Steps {
    for (const wanted of [...plan.classes, ...classes]) {
      if (paths) paths.consider(wanted);
      const probe = paths ? undefined : draw(wanted);
      if (probe) probes.push(probe);
      yield;
    }
    yield* topUp(probes, draw, random.fork('repeats'));
  }
  isWhole = (await runSteps(drawAll(), { signal, deadline })) && isWhole;

  const gaps = plan.limits.map((message): Gap => ({ kind: 'analysis-limit', message }));
  if (probes.length === 0 && isWhole) {
    gaps.push({
      kind: 'nothing-probed',
      message: 'no probe could be sent: the network has no edge port, or every packet would loop',
    });
  }
  return {
    ...{ level, probes, gaps, isWhole, loops: plan.loops },
    untested: [...rulesOutside(network, focus), ...plan.untestable],
    traffic: traffic && planTraffic(traffic, probes, predictor, { random, range, isStateful }),
    tookMs: performance.now() - start,
  };
}

function portsUp(network: Network, name: string): PortRef[] {
  const up = [...switchOf(network, name).ports.values()].filter(({ down }) => !down);
  return [...up.map(({ number }) => number), PORT.LOCAL].map((port) => ({ switch: name, port }));
}

function rulesOutside({ switches }: Network, focus?: readonly string[]): UntestedRule[] {
  return [...switches.values()]
    .filter(({ name }) => focus?.includes(name) === false)
    .flatMap(({ name, rules }) =>
      Array.from({ length: rules.size }, (_, row) => ({
        switch: name,
        row,
        reason: 'left-out' as const,
      })),
    );
}
