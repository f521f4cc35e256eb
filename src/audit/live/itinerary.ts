import type { Finding } from '../../detection/finding.js';
import { expectationFinding, holds } from '../../detection/expectations.js';
import { defused, hopsOf } from '../../live/hop-probes.js';
import { serviceProbes } from '../../live/service-probes.js';
import { present } from '../../network/errors.js';
import { switchOf } from '../../network/network.js';
import type { Plan } from '../../probing/plan.js';
import { planProbes } from '../../probing/planner.js';
import type { Probe } from '../../probing/probe.js';
import { type Zone, rankSwitches } from '../../probing/ranking/zones.js';
import { drawProbes, pathOf } from '../../probing/schedule.js';
import { DEFAULT_PORTS } from '../scan.js';
import type { LiveScanOptions, LiveSetup } from './setup.js';

/** What a live scan is to send. */
export interface Itinerary {
  readonly plan: Plan;
  readonly zones: readonly Zone[];
  /** For the caches as they are, before any rule is installed. */
  readonly atCaches: readonly Probe[];
  /** One for each switch that each planned probe crosses. */
  readonly atHops: readonly Probe[];
  /** Expectations that the intended rules themselves break. */
  readonly broken: readonly Finding[];
}

export function planItinerary(setup: LiveSetup, options: LiveScanOptions): Itinerary {
  const { network, reported, context, workshop, observer, misplaced } = setup;
  const { random, maker, cabling } = context;
  const { signal, onProgress, focus, taps, ports: transportPorts = DEFAULT_PORTS } = options;
  // Traffic from the edge may not reach a switch in focus, as when it is isolated.
  const origins = focus?.flatMap((name) =>
    [...switchOf(network, name).ports.values()]
      .filter(({ down }) => !down)
      .map(({ number }) => ({ switch: name, port: number })),
  );
  const plan = planProbes(network, {
    origins,
    random: random.fork('plan'),
    reported,
    transportPorts,
    signal,
    onProgress,
  });
  const probes = drawProbes(
    [...plan.classes, ...(options.classes ?? [])],
    maker,
    random.fork('repeats'),
  );
  const zones =
    options.zones ??
    rankSwitches(probes.map(pathOf), [...network.switches.keys()], random.fork('zones'));
  const hops = probes
    .flatMap((probe) => hopsOf(probe, workshop))
    .concat(serviceProbes(probes, transportPorts, workshop))
    .filter(({ arrival }) => focus?.includes(arrival.switch) ?? true);

  // With a port out of place, a probe that nothing catches could go anywhere.
  const tapped = hops.filter(
    ({ arrival }) =>
      misplaced.length === 0 && taps?.has({ switch: arrival.switch, port: arrival.inPort }),
  );
  observer.leavesTablesAlone = true;
  const atCaches = observer
    .aim(tapped.map((hop) => defused(hop, 'way', workshop)))
    .map(({ probe }) => probe);
  observer.leavesTablesAlone = false;

  const broken = new Map<number, Finding>();
  for (const probe of probes) {
    const { expectation, prediction } = probe;
    if (expectation === undefined || prediction.truncated) continue;
    const claim = present(network.expectations[expectation]);
    const actual = prediction.outcomes.find(
      (outcome) =>
        outcome.hops.every(({ step }) => step.unmodelled.length === 0) &&
        !holds(claim, outcome, cabling),
    );
    if (actual) broken.set(expectation, expectationFinding(expectation, probe, actual, []));
  }
  return {
    plan,
    zones,
    atCaches,
    atHops: hops.map((hop) => defused(hop, 'hop', workshop)),
    broken: [...broken.values()],
  };
}
