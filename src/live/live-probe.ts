import type { Output } from '../hsa/step.js';
import { matchKey } from '../network/match.js';
import { switchOf } from '../network/network.js';
import { PORT, type PortRef, isTunnel } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { type Probe, expectedArrivals } from '../probing/probe.js';
import { hasBadChecksum } from './harmless-frames.js';
import { type HopPrediction, type Hazard, isDisputed, isTracking } from './hazards.js';
import { anyLabelsOf, labelsOf } from './labels.js';
import type { LiveNetwork } from './live-network.js';
import { type Injection, outOf, throughTables } from './injection.js';

/** A probe that may be sent, and how. */
export interface LiveProbe {
  readonly probe: Probe;
  readonly prediction: HopPrediction;
  readonly injection: Injection;
  /** The neighbour's port by which it is sent in, if it is. */
  readonly via?: PortRef;
}

/** Sends the probe across one switch, with rules on that switch's neighbours to catch it. */
export function acrossHop(probe: Probe, live: LiveNetwork): LiveProbe | Hazard {
  const { cabling, hopPredictor, links, taps, isLab } = live;
  const { arrival } = probe;
  const prediction = hopPredictor.predict(arrival, probe);
  const hazard = isLab ? undefined : hopPredictor.hazardOf(probe, prediction);
  if (hazard) return hazard;

  const from = ({ port }: Output): PortRef => ({ switch: arrival.switch, port });
  const onward = (output: Output): Arrival[] => {
    const peer = cabling.peer(from(output));
    const { frame, metadata } = output;
    return peer ? [{ switch: peer.switch, inPort: peer.port, frame, metadata }] : [];
  };
  const isCaught = (next: Arrival): boolean =>
    next.switch !== arrival.switch && links.canCatch(next);
  const sentOn = prediction.outputs.flatMap(onward);
  const uncaught = new Set(sentOn.filter((next) => !isCaught(next)).map((next) => next.switch));
  const foreseen = sentOn.filter((next) => !uncaught.has(next.switch));
  const crossesBrokenLink = prediction.outputs.some((output) => links.isBroken(from(output)));
  if (!isLab && (uncaught.size > 0 || crossesBrokenLink)) return 'uncaught';
  // What the datapath picks, such as a NAT port, cannot be part of a label.
  const open = [...prediction.intended, ...prediction.reported].flatMap((step) => step.open ?? []);
  const labels = [arrival, ...foreseen].map((packet) =>
    (isLab ? anyLabelsOf : labelsOf)(probe, packet).map((label) =>
      packet === arrival ? label : label.filter(({ field }) => !open.includes(field)),
    ),
  );
  if (labels.some(({ length }) => length === 0)) return 'unlabelled';

  const isSeen = (output: Output): boolean =>
    !output.optional &&
    (output.port === PORT.CONTROLLER ||
      onward(output).some((next) => !uncaught.has(next.switch)) ||
      taps?.has(from(output)) === true);
  const awaited = Math.min(
    ...prediction.reported.map(({ outputs }) => outputs.filter(isSeen).length),
  );
  const isDue = !isDisputed(prediction) || awaited > 0;
  // A packet that the switch remembers is counted as it is sent, which takes the switch's own channel.
  const via = prediction.effect === 'none' ? cableInto(arrival, live) : undefined;
  const injection: Injection = {
    sender: via?.switch ?? arrival.switch,
    packetOut: via ? outOf(via.port, arrival) : throughTables(arrival, prediction.portType),
    target: arrival,
    labels: [...new Map(labels.flat().map((label) => [matchKey(label), label])).values()],
    watched: cabling
      .peersOf(arrival.switch)
      .filter(
        (port) =>
          port.switch !== arrival.switch &&
          !uncaught.has(port.switch) &&
          links.hasFreeEntries(port.switch),
      ),
    foreseen,
    isSettled: ({ caught, tapped }) => {
      const left = tapped.filter(
        ({ port, direction }) =>
          direction === 'out' && port.switch === arrival.switch && !cabling.peer(port),
      );
      return isDue && caught.length + left.length >= awaited;
    },
  };
  return { probe, prediction, injection, via };
}

/**
 * Sends the probe with no rule anywhere, before the taps alone. Any change to a table has Open
 * vSwitch revalidate its cache, which would mend a stale entry before it was seen.
 *
 * Nothing catches such a probe, so all of its way must be harmless and undisputed.
 */
export function throughCache(probe: Probe, live: LiveNetwork): LiveProbe | undefined {
  const { hopPredictor, links, taps } = live;
  const { arrival, prediction: whole } = probe;
  const via = cableInto(arrival, live);
  if (!via || !taps?.has(ingressOf(arrival)) || whole.loops || whole.truncated) {
    return undefined;
  }
  const way = expectedArrivals(probe).map((hop) => hopPredictor.predict(hop));
  const isSafe = (each: HopPrediction): boolean =>
    links.hasFreeEntries(each.arrival.switch) &&
    !isDisputed(each) &&
    !hopPredictor.hazardOf(probe, each) &&
    !(hasBadChecksum(arrival.frame) && each.actions.some(isTracking));
  const returns = whole.outcomes.some(({ hops }) =>
    hops.slice(1).some((hop) => hop.switch === arrival.switch),
  );
  const labels = labelsOf(probe, arrival);
  const [prediction] = way;
  if (!prediction || returns || labels.length === 0 || !way.every(isSafe)) return undefined;

  const name = arrival.switch;
  const isSeen = ({ port, optional }: Output): boolean =>
    !optional && taps.has({ switch: name, port });
  const awaited = Math.min(
    ...prediction.intended.map(({ outputs }) => outputs.filter(isSeen).length),
  );
  const injection: Injection = {
    sender: via.switch,
    packetOut: outOf(via.port, arrival),
    labels,
    watched: [],
    foreseen: [],
    isSettled: ({ tapped }) => tapped.filter(({ port }) => port.switch === name).length > awaited,
  };
  return { probe, prediction, injection, via };
}

/** The neighbour's port, if a frame sent from it is sure to arrive as it is and can be checked to. */
function cableInto(
  arrival: Arrival,
  { network, cabling, links }: LiveNetwork,
): PortRef | undefined {
  const via = cabling.peer(ingressOf(arrival));
  const port = via && switchOf(network, via.switch).ports.get(via.port);
  if (
    !via ||
    !port ||
    port.down ||
    isTunnel(port) ||
    port.type === 'patch' ||
    via.switch === arrival.switch
  )
    return undefined;
  return links.isSound(via) && links.canCatch(arrival) ? via : undefined;
}
