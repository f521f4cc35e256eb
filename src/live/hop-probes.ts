import { makeMatch } from '../network/match.js';
import type { Arrival } from '../network/trajectory.js';
import { arrivalKey, fingerprintOf } from '../probing/fingerprint.js';
import { type Probe, type ProbeMaker, expectedArrivals } from '../probing/probe.js';
import {
  withBadIpv4Checksum,
  withBadTransportChecksum,
  withGroupSource,
  withMark,
} from './harmless-frames.js';
import { isNormal } from './hazards.js';
import { isForNobody, labelsOf, withSpareLabel } from './labels.js';
import type { LiveNetwork } from './live-network.js';

/** A probe for each switch on this one's way, as the packet should arrive there. */
export function hopsOf(
  probe: Probe,
  maker: ProbeMaker,
  { connections }: Pick<LiveNetwork, 'connections'>,
): Probe[] {
  const drawn = fingerprintOf(probe.arrival).match;
  const hops = new Map(expectedArrivals(probe).map((hop) => [arrivalKey(hop), hop]));
  return [...hops.values()]
    .filter((hop) => connections.has(hop.switch))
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
export function madeHarmless(
  probe: Probe,
  reach: 'hop' | 'way',
  maker: ProbeMaker,
  { hopPredictor, connections, mark }: Pick<LiveNetwork, 'hopPredictor' | 'connections' | 'mark'>,
): Probe {
  const { arrival } = probe;
  const way = reach === 'hop' ? [arrival] : expectedArrivals(probe);
  const predictions = way.map((hop) => hopPredictor.predict(hop));
  const actions = predictions.flatMap((each) => each.actions);
  const rulesHit = (packet: Arrival): string =>
    hopPredictor
      .predict(packet)
      .intended.map(({ rules }) => rules.join())
      .join(';');
  const hitsSameRules = (other: Buffer): boolean =>
    rulesHit({ ...arrival, frame: other }) === rulesHit(arrival);
  let frame = withMark(arrival.frame, mark);
  // Connection tracking calls a packet with a bad checksum invalid.
  if (!actions.some(({ type }) => type === 'ct')) {
    // Only here, since a probe with a real flow's addresses would change its tracked connection.
    if (labelsOf(probe, arrival).length === 0 && takeSpareLabels(connections)) {
      const labelled = withSpareLabel(frame);
      if (hitsSameRules(labelled)) frame = labelled;
    }
    frame = withBadTransportChecksum(frame);
    const isAddressed = predictions.some(({ exits }) =>
      exits.some((exit) => !isForNobody(probe, exit)),
    );
    const isPassedOn = way.every((hop) => connections.get(hop.switch)?.abilities.ignoresChecksums);
    if (isAddressed && isPassedOn) frame = withBadIpv4Checksum(frame);
  }
  if (actions.some(isNormal)) {
    const unlearnable = withGroupSource(frame);
    if (hitsSameRules(unlearnable)) frame = unlearnable;
  }
  return maker.restart(probe, { ...arrival, frame });
}

/** Such a probe that went astray would teach a controller a real host's address at the wrong port. */
function takeSpareLabels(connections: LiveNetwork['connections']): boolean {
  const all = [...connections.values()];
  return all.length > 0 && all.every((each) => each.concealed && each.abilities.matchesSpareFields);
}
