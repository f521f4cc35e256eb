import type { ScanResult, TrafficSummary } from '../detection/result.js';
import { UnavailableError } from '../network/errors.js';
import type { Network } from '../network/network.js';
import { type TimedOptions, inBatches } from '../probing/deadline.js';
import { type HeaderRange, isInRange } from '../probing/header-range.js';
import type { CoverageLevel } from '../probing/plan.js';
import type { Probe } from '../probing/probe.js';
import { type Zone, rankSwitches } from '../probing/ranking/zones.js';
import { acrossEachSwitch, classOf, inZoneOrder, pathOf } from '../probing/schedule.js';
import type { Testbed } from '../probing/testbed.js';
import {
  type RecordedFrame,
  generateTraffic,
  placeTraffic,
  servicePortsOf,
  sortTraffic,
} from '../probing/traffic.js';
import { type Choice, chooseProbes } from './choose-probes.js';
import { type ContextOptions, type ScanContext, createContext } from './context.js';
import { Investigation } from './investigation.js';

export interface ScanOptions extends ContextOptions {
  /** Transport ports to try on every switch, besides those seen in the traffic. */
  readonly ports?: readonly number[];
  /** Ordinary traffic to follow before the probes. */
  readonly traffic?: 'generated' | readonly RecordedFrame[];
  /** The order in which to scan; by default it is ranked from the traffic, or from the probes' ways. */
  readonly zones?: readonly Zone[];
  readonly coverage?: CoverageLevel;
  /** After this long no further probe is sent, though what was seen is still followed up. */
  readonly budgetMs?: number;
  /** Confines the scan to these packets. */
  readonly range?: HeaderRange;
  /** The probes of an earlier scan of this network, which spares choosing them again. */
  readonly choice?: Choice;
}

/** SSH, DNS, HTTP and HTTPS. */
export const DEFAULT_PORTS: readonly number[] = [22, 53, 80, 443];

/** Of a budget. The rest is for sending what was chosen. */
const CHOOSING_SHARE = 0.5;

/** Holds a testbed against the network that it should be: plans, probes, tracks and localises. */
export async function scan(
  network: Network,
  testbed: Testbed,
  options: ScanOptions,
): Promise<ScanResult> {
  const { signal, onProgress, traffic, range, budgetMs = Infinity } = options;
  const level = options.coverage ?? 'rules';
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
  const deadline = start + budgetMs;
  const choice =
    options.choice ??
    (await chooseProbes(context, {
      level,
      range,
      transportPorts,
      signal,
      onProgress,
      deadline: start + CHOOSING_SHARE * budgetMs,
    }));
  const { probes } = choice;
  const gaps = [...choice.gaps];

  let done = 0;
  let followed: FollowedTraffic | undefined;
  let zones = options.zones ?? [];
  try {
    followed =
      traffic &&
      (await followTraffic(context, investigation, probes, { ...options, traffic, deadline }));
    const paths = followed?.paths.length ? followed.paths : probes.map(pathOf);
    zones =
      options.zones ?? rankSwitches(paths, [...network.switches.keys()], random.fork('zones'));
    for (const batch of inZoneOrder(probes, zones, random.fork('order'), deadline)) {
      onProgress?.({ task: 'probing', done, total: probes.length });
      await investigation.pursue(batch, viewings.sweep);
      done += batch.length;
    }
    if (viewings.crossCheck && done === probes.length) {
      const sample = acrossEachSwitch(probes).map((probe) => maker.restart(probe, probe.arrival));
      await investigation.pursue(sample, viewings.crossCheck);
    }
  } catch (error) {
    // What was confirmed before the loss still stands.
    if (!(error instanceof UnavailableError) || signal?.aborted) throw error;
    gaps.push({ kind: 'interrupted', message: error.message });
  }

  const wasLost = gaps.some(({ kind }) => kind === 'interrupted');
  const shortfall = [
    ...(choice.isWhole ? [] : ['the probes were not all planned']),
    ...(followed?.unsent ? [`${followed.unsent} frames of the traffic were not sent`] : []),
    ...(done < probes.length && !wasLost
      ? [`${probes.length - done} of ${probes.length} probes were not sent`]
      : []),
  ];
  if (shortfall.length > 0) {
    const message = `the budget of ${budgetMs / 1000} s ran out: ${shortfall.join(', and ')}`;
    gaps.push({ kind: 'budget', message });
  }

  const { coverage, witnesses, stopwatch } = investigation.examiner;
  return {
    findings: investigation.findings(),
    gaps: [...gaps, ...investigation.gaps()],
    coverage: coverage.summary(
      choice.untestable,
      level === 'rules' && shortfall.length === 0 ? 'missed' : 'left-out',
    ),
    level,
    loops: choice.loops,
    probes: probes.length,
    framesSent: observer.sent,
    witnesses: [...witnesses],
    zones,
    traffic: followed?.summary,
    baselineUs: stopwatch.baselineUs,
    raisedAllowanceUs: stopwatch.raisedAllowanceUs,
    scanMs: performance.now() - start,
    firstFindingMs,
  };
}

interface FollowedTraffic {
  readonly summary: TrafficSummary;
  /** The switches that each packet was seen to cross. */
  readonly paths: string[][];
  readonly unsent: number;
}

async function followTraffic(
  { random, cabling, predictor, labelKey, stateful, viewings }: ScanContext,
  investigation: Investigation,
  planned: readonly Probe[],
  {
    traffic,
    range,
    deadline,
    onProgress,
  }: ScanOptions & TimedOptions & Required<Pick<ScanOptions, 'traffic'>>,
): Promise<FollowedTraffic> {
  const all =
    traffic === 'generated'
      ? generateTraffic(planned.map(classOf), cabling, random.fork('traffic'))
      : placeTraffic(traffic, predictor, cabling, random.fork('traffic'));
  const arrivals = range ? all.filter(({ frame }) => isInRange(range, frame)) : all;
  const { probes, ...setAside } = sortTraffic(arrivals, predictor, labelKey, stateful);
  const paths: string[][] = [];
  for (const batch of inBatches(probes, deadline)) {
    onProgress?.({ task: 'following traffic', done: paths.length, total: probes.length });
    const examinations = await investigation.pursue(batch, viewings.passive);
    for (const { trajectory } of examinations) paths.push(trajectory.hops.map((hop) => hop.switch));
  }
  const summary = { frames: arrivals.length, checked: paths.length, ...setAside };
  return { paths, summary, unsent: probes.length - paths.length };
}
