import type { TrafficSummary } from '../detection/result.js';
import type { Predictor } from '../hsa/predictor.js';
import { Cabling } from '../network/cabling.js';
import type { Random } from '../network/random.js';
import { type TimedOptions, inBatches } from '../probing/deadline.js';
import { type HeaderRange, isInRange } from '../probing/header-range.js';
import type { Probe } from '../probing/probe.js';
import { PASSIVE_SWEEP } from '../probing/prober.js';
import { classOf } from '../probing/schedule.js';
import {
  type RecordedFrame,
  type SortedTraffic,
  generateTraffic,
  placeTraffic,
  sortTraffic,
} from '../probing/traffic.js';
import type { Sweep } from './sweep.js';

export interface FollowedTraffic {
  readonly summary: TrafficSummary;
  /** The switches that each packet was seen to cross. */
  readonly paths: string[][];
  readonly unsent: number;
}

/** Turns ordinary traffic into probes that are sent unchanged. */
export function planTraffic(
  traffic: 'generated' | readonly RecordedFrame[],
  planned: readonly Probe[],
  predictor: Predictor,
  { random, range, isStateful }: { random: Random; range?: HeaderRange; isStateful: boolean },
): SortedTraffic {
  const cabling = new Cabling(predictor.network);
  const all =
    traffic === 'generated'
      ? generateTraffic(planned.map(classOf), cabling, random.fork('traffic'))
      : placeTraffic(traffic, predictor, cabling, random.fork('traffic'));
  const arrivals = range ? all.filter(({ frame }) => isInRange(range, frame)) : all;
  return sortTraffic(arrivals, predictor, random.fork('labels').bytes(16), isStateful);
}

export async function followTraffic(
  traffic: SortedTraffic | undefined,
  sweep: Sweep,
  { deadline, onProgress }: TimedOptions,
): Promise<FollowedTraffic | undefined> {
  if (!traffic) return undefined;
  const { probes, collisions, looping, stateful } = traffic;
  const paths: string[][] = [];
  for (const batch of inBatches(probes, deadline)) {
    onProgress?.({ task: 'following traffic', done: paths.length, total: probes.length });
    const results = await sweep.probeAndConfirm(batch, PASSIVE_SWEEP);
    for (const { trajectory } of results) paths.push(trajectory.hops.map((hop) => hop.switch));
  }
  const frames = probes.length + collisions + looping + stateful;
  const summary = { frames, checked: paths.length, collisions, looping, stateful };
  return { paths, summary, unsent: probes.length - paths.length };
}
