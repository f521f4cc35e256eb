import { present } from '../network/errors.js';
import { makeMatch } from '../network/match.js';
import { parseFrame } from '../packet/parse.js';
import { TCP } from '../packet/tcp.js';
import { isConversation } from '../probing/conversation.js';
import { arrivalKey, fingerprintOf } from '../probing/fingerprint.js';
import { type Probe, type ProbeMaker, expectedArrivals } from '../probing/probe.js';
import {
  withBadIpv4Checksum,
  withBadTransportChecksum,
  withGroupSource,
  withMark,
  withUndeliverableHeader,
} from './harmless-frames.js';
import { isNormal, isTracking, rulesKeyOf } from './hazards.js';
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

type Means = Pick<LiveNetwork, 'hopPredictor' | 'connections' | 'mark' | 'isLab'>;

/**
 * The probe, made as harmless as it can be while it still hits the same rules: for its first
 * switch, or for its whole way.
 */
export function madeHarmless(
  probe: Probe,
  reach: 'hop' | 'way',
  maker: ProbeMaker,
  means: Means,
): Probe {
  const { hopPredictor, connections, mark } = means;
  const { arrival, conversation, steps } = probe;
  const way = reach === 'hop' ? [arrival] : expectedArrivals(probe);
  const predictions = way.map((hop) => hopPredictor.predict(hop, probe));
  const actions = predictions.flatMap((each) => each.actions);
  const wanted = rulesKeyOf(present(predictions[0]).intended);
  let frame = withMark(arrival.frame, mark);
  const tryChange = (change: (bytes: Buffer) => Buffer): void => {
    const changed = change(frame);
    if (
      changed !== frame &&
      hopPredictor.rulesHit({ ...arrival, frame: changed }, probe) === wanted
    )
      frame = changed;
  };

  const isTracked = isConversation(probe) || actions.some(isTracking);
  const needsLabel = isConversation(probe) || labelsOf(probe, arrival).length === 0;
  if (needsLabel && takesSpareLabel(isTracked, means)) tryChange(withSpareLabel);
  // Connection tracking calls a packet with a bad checksum invalid.
  if (isTracked) tryChange(withUndeliverableHeader);
  else {
    frame = withBadTransportChecksum(frame);
    const isAddressed = predictions.some(({ exits }) =>
      exits.some((exit) => !isForNobody(probe, exit)),
    );
    const isPassedOn = way.every((hop) => connections.get(hop.switch)?.abilities.ignoresChecksums);
    if (isAddressed && isPassedOn) frame = withBadIpv4Checksum(frame);
  }
  // A conversation's next packet is addressed to this one's source.
  if (actions.some(isNormal) && !isConversation(probe)) tryChange(withGroupSource);
  if (conversation) return maker.continue(conversation, { ...arrival, frame });
  return { ...maker.restart(probe, { ...arrival, frame }), steps };
}

/**
 * A conversation that leaves only short-lived entries in the trackers, even if the audit is killed.
 * They keep an established TCP connection for days, so its handshake is never completed: the
 * opener's third packet, which the rules already see as established, is its reset.
 */
export function withoutHandshake(probe: Probe): Probe | undefined {
  const { arrival, steps } = probe;
  const { tcp_flags: flags } = parseFrame(arrival.frame);
  if (!steps || flags === undefined) return steps && probe;
  if ((flags & (TCP.syn | TCP.ack)) !== TCP.syn) return undefined;
  const reset = { ...steps.findLast(({ kind }) => kind === 'established'), kind: 'close' } as const;
  return {
    ...probe,
    steps: [...steps.filter(({ kind }) => kind !== 'established' && kind !== 'close'), reset],
  };
}

/**
 * A probe with a real host's addresses that went astray would teach a reactive controller that the
 * host is at the wrong port, unless the proxy stands between. Pipelines that track connections are not reactive.
 */
function takesSpareLabel(isTracked: boolean, { connections, isLab }: Means): boolean {
  const all = [...connections.values()];
  return (
    all.length > 0 &&
    all.every(
      ({ concealed, abilities }) =>
        abilities.matchesSpareFields && (isTracked || isLab || concealed),
    )
  );
}
