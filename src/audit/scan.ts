import type { Gap, ScanResult, TrafficSummary } from '../detection/result.js';
import { UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import type { Plan } from '../probing/plan.js';
import { planProbes } from '../probing/planner.js';
import { type Zone, rankSwitches } from '../probing/ranking/zones.js';
import { drawProbes, inZoneOrder, pathOf } from '../probing/schedule.js';
import type { Testbed } from '../probing/testbed.js';
import {
  type RecordedFrame,
  generateTraffic,
  placeTraffic,
  servicePortsOf,
  sortTraffic,
} from '../probing/traffic.js';
import { type ContextOptions, type ScanContext, createContext } from './context.js';
import { Investigation } from './investigation.js';

export interface ScanOptions extends ContextOptions {
  /** Transport ports to try on every switch, besides those seen in the traffic. */
  readonly ports?: readonly number[];
  /** Ordinary traffic to follow before the probes. */
  readonly traffic?: 'generated' | readonly RecordedFrame[];
  /** The order in which to scan; by default it is ranked from the traffic, or from the probes' ways. */
  readonly zones?: readonly Zone[];
}

/** SSH, DNS, HTTP and HTTPS. */
export const DEFAULT_PORTS: readonly number[] = [22, 53, 80, 443];

const TRAFFIC_BATCH = 4096;

/** Holds a testbed against the network that it should be: plans, probes, tracks and localises. */
export async function scan(
  network: Network,
  testbed: Testbed,
  options: ScanOptions,
): Promise<ScanResult> {
  const { reported, signal, onProgress, traffic } = options;
  const start = performance.now();
  let firstFindingMs: number | undefined;
  const context = createContext(network, testbed, {
    ...options,
    onFinding: (finding) => {
      firstFindingMs ??= performance.now() - start;
      options.onFinding?.(finding);
    },
  });
  const { random, maker, observer, viewings } = context;
  const investigation = new Investigation(context);

  const seenPorts = typeof traffic === 'object' ? servicePortsOf(traffic) : [];
  const transportPorts = [...new Set([...(options.ports ?? DEFAULT_PORTS), ...seenPorts])];
  const plan = planProbes(network, {
    random: random.fork('plan'),
    reported,
    transportPorts,
    signal,
    onProgress,
  });
  const probes = drawProbes(plan.classes, maker, random.fork('repeats'));
  const gaps = plan.limits.map((message): Gap => ({ kind: 'analysis-limit', message }));
  if (probes.length === 0) {
    gaps.push({
      kind: 'nothing-probed',
      message: 'no probe could be sent: the network has no edge port, or every packet would loop',
    });
  }

  let followed: FollowedTraffic | undefined;
  let zones = options.zones ?? [];
  try {
    followed =
      traffic && (await followTraffic(context, investigation, plan, { ...options, traffic }));
    const paths = followed?.paths.length ? followed.paths : probes.map(pathOf);
    zones =
      options.zones ?? rankSwitches(paths, [...network.switches.keys()], random.fork('zones'));
    let done = 0;
    for (const batch of inZoneOrder(probes, zones, random.fork('order'))) {
      onProgress?.({ task: 'probing', done, total: probes.length });
      await investigation.pursue(batch, viewings.sweep);
      done += batch.length;
    }
  } catch (error) {
    // What was confirmed before the loss still stands.
    if (!(error instanceof UnavailableError) || signal?.aborted) throw error;
    gaps.push({ kind: 'interrupted', message: error.message });
  }

  const { coverage, witnesses, stopwatch } = investigation.examiner;
  return {
    findings: investigation.findings(),
    gaps: [...gaps, ...investigation.gaps()],
    coverage: coverage.summary(plan.untestable),
    loops: plan.loops,
    probes: probes.length,
    framesSent: observer.sent,
    witnesses: [...witnesses],
    zones,
    traffic: followed?.summary,
    baselineUs: stopwatch.baselineUs,
    scanMs: performance.now() - start,
    firstFindingMs,
  };
}

interface FollowedTraffic {
  readonly summary: TrafficSummary;
  /** The switches that each packet was seen to cross. */
  readonly paths: string[][];
}

async function followTraffic(
  { random, cabling, predictor, labelKey, stateful, viewings }: ScanContext,
  investigation: Investigation,
  plan: Plan,
  { traffic, onProgress }: ScanOptions & Required<Pick<ScanOptions, 'traffic'>>,
): Promise<FollowedTraffic> {
  const arrivals =
    traffic === 'generated'
      ? generateTraffic(plan.classes, cabling, random.fork('traffic'))
      : placeTraffic(traffic, predictor, cabling, random.fork('traffic'));
  const { probes, ...setAside } = sortTraffic(arrivals, predictor, labelKey, stateful);
  const paths: string[][] = [];
  for (let done = 0; done < probes.length; done += TRAFFIC_BATCH) {
    onProgress?.({ task: 'following traffic', done, total: probes.length });
    const examinations = await investigation.pursue(
      probes.slice(done, done + TRAFFIC_BATCH),
      viewings.passive,
    );
    for (const { trajectory } of examinations) paths.push(trajectory.hops.map((hop) => hop.switch));
  }
  return { paths, summary: { frames: arrivals.length, checked: probes.length, ...setAside } };
}
