import { makeMatch } from '../network/match.js';
import type { Arrival } from '../network/trajectory.js';
import { arrivalKey, fingerprintOf } from '../probing/fingerprint.js';
import { type Probe, type ProbeMaker, expectedArrivals } from '../probing/probe.js';
import {
  withBadIpv4Checksum,
  withBadTransportChecksum,
  withGroupSource,
  withMark,
} from './defuse.js';
import { type Forecaster, isNormal } from './hazards.js';
import { isForNobody } from './labels.js';
import type { Station } from './station.js';

export interface Workshop {
  readonly maker: ProbeMaker;
  readonly forecaster: Forecaster;
  readonly stations: ReadonlyMap<string, Station>;
  readonly mark: number;
}

/** A probe for each switch on this one's way, as the packet should arrive there. */
export function hopsOf(probe: Probe, { maker, stations }: Workshop): Probe[] {
  const drawn = fingerprintOf(probe.arrival).match;
  const hops = new Map(expectedArrivals(probe).map((hop) => [arrivalKey(hop), hop]));
  return [...hops.values()]
    .filter((hop) => stations.has(hop.switch))
    .map((hop) => {
      // What a rule has written is no longer random, and may be a real host's.
      const written = fingerprintOf(hop).match.filter(
        (term) => !drawn.some(({ field, value }) => field === term.field && value === term.value),
      );
      return maker.restart({ ...probe, pinned: makeMatch([...probe.pinned, ...written]) }, hop);
    });
}

/**
 * The probe, made as harmless as it can be while it still hits the same rules: for its first
 * switch, or for its whole way.
 */
export function defused(probe: Probe, reach: 'hop' | 'way', workshop: Workshop): Probe {
  const { maker, forecaster, stations, mark } = workshop;
  const { arrival } = probe;
  const way = reach === 'hop' ? [arrival] : expectedArrivals(probe);
  const forecasts = way.map((hop) => forecaster.forecast(hop));
  const actions = forecasts.flatMap((each) => each.actions);
  let frame = withMark(arrival.frame, mark);
  // Connection tracking calls a packet with a bad checksum invalid.
  if (!actions.some(({ type }) => type === 'ct')) {
    frame = withBadTransportChecksum(frame);
    const isAddressed = forecasts.some(({ exits }) =>
      exits.some((exit) => !isForNobody(probe, exit)),
    );
    const isOvs = way.every((hop) => stations.get(hop.switch)?.isOvs);
    if (isAddressed && isOvs) frame = withBadIpv4Checksum(frame);
  }
  if (actions.some(isNormal)) {
    const rulesHit = (packet: Arrival): string =>
      forecaster
        .forecast(packet)
        .intended.map(({ rules }) => rules.join())
        .join(';');
    const unlearnable = withGroupSource(frame);
    if (rulesHit({ ...arrival, frame: unlearnable }) === rulesHit(arrival)) frame = unlearnable;
  }
  return maker.restart(probe, { ...arrival, frame });
}
