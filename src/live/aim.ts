import type { Output } from '../hsa/step.js';
import type { Cabling } from '../network/cabling.js';
import { matchKey } from '../network/match.js';
import { type Network, switchOf } from '../network/network.js';
import { type PortRef, isTunnel } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { type Probe, expectedArrivals } from '../probing/probe.js';
import { hasBadChecksum } from './defuse.js';
import { type Forecast, type Forecaster, type Hazard, isDisputed } from './hazards.js';
import { labelsOf } from './labels.js';
import type { Links } from './links.js';
import { type Shot, outOf, throughTables } from './shot.js';
import type { Taps } from '../connect/taps.js';

/** A probe that may be sent, and how. */
export interface Aim {
  readonly probe: Probe;
  readonly forecast: Forecast;
  readonly shot: Shot;
  /** The neighbour's port by which it is sent in, if it is. */
  readonly via?: PortRef;
}

export interface Range {
  readonly network: Network;
  readonly cabling: Cabling;
  readonly forecaster: Forecaster;
  readonly links: Links;
  readonly taps?: Taps;
}

/** Sends the probe across one switch, with rules on that switch's neighbours to catch it. */
export function aimAtHop(probe: Probe, range: Range): Aim | Hazard {
  const { cabling, forecaster, links, taps } = range;
  const { arrival } = probe;
  const forecast = forecaster.forecast(arrival);
  const hazard = forecaster.hazardOf(probe, forecast);
  if (hazard) return hazard;

  const from = ({ port }: Output): PortRef => ({ switch: arrival.switch, port });
  const onward = (output: Output): Arrival[] => {
    const peer = cabling.peer(from(output));
    const { frame, metadata } = output;
    return peer ? [{ switch: peer.switch, inPort: peer.port, frame, metadata }] : [];
  };
  const foreseen = forecast.outputs.flatMap(onward);
  const isCaught = (next: Arrival): boolean =>
    next.switch !== arrival.switch && links.canCatch(next);
  if (
    !foreseen.every(isCaught) ||
    forecast.outputs.some((output) => links.isBroken(from(output)))
  ) {
    return 'uncaught';
  }
  const [own, ...others] = [arrival, ...foreseen].map((packet) => labelsOf(probe, packet));
  if (!own?.length || others.some((labels) => labels.length === 0)) return 'unlabelled';

  const isSeen = (output: Output): boolean =>
    !output.optional && (onward(output).length > 0 || taps?.has(from(output)) === true);
  const awaited = Math.min(
    ...forecast.reported.map(({ outputs }) => outputs.filter(isSeen).length),
  );
  const isDue = !isDisputed(forecast) || awaited > 0;
  const via = cableInto(arrival, range);
  const shot: Shot = {
    sender: via?.switch ?? arrival.switch,
    packetOut: via ? outOf(via.port, arrival) : throughTables(arrival),
    target: arrival,
    labels: [...new Map([own, ...others].flat().map((label) => [matchKey(label), label])).values()],
    watched: cabling
      .peersOf(arrival.switch)
      .filter((port) => port.switch !== arrival.switch && links.hasRoom(port.switch)),
    foreseen,
    isSettled: ({ caught, tapped }) => {
      const left = tapped.filter(
        ({ port, direction }) =>
          direction === 'out' && port.switch === arrival.switch && !cabling.peer(port),
      );
      return isDue && caught.length + left.length >= awaited;
    },
  };
  return { probe, forecast, shot, via };
}

/**
 * Sends the probe with no rule anywhere, before the taps alone. Any change to a table has Open
 * vSwitch revalidate its cache, which would mend a stale entry before it was seen.
 *
 * Nothing catches such a probe, so all of its way must be harmless and undisputed.
 */
export function aimAtCache(probe: Probe, range: Range): Aim | undefined {
  const { forecaster, links, taps } = range;
  const { arrival, prediction } = probe;
  const via = cableInto(arrival, range);
  if (!via || !taps?.has(ingressOf(arrival)) || prediction.loops || prediction.truncated) {
    return undefined;
  }
  const way = expectedArrivals(probe).map((hop) => forecaster.forecast(hop));
  const isSafe = (each: Forecast): boolean =>
    links.hasRoom(each.arrival.switch) &&
    !isDisputed(each) &&
    !forecaster.hazardOf(probe, each) &&
    !(hasBadChecksum(arrival.frame) && each.actions.some(({ type }) => type === 'ct'));
  const returns = prediction.outcomes.some(({ hops }) =>
    hops.slice(1).some((hop) => hop.switch === arrival.switch),
  );
  const labels = labelsOf(probe, arrival);
  const [forecast] = way;
  if (!forecast || returns || labels.length === 0 || !way.every(isSafe)) return undefined;

  const name = arrival.switch;
  const isSeen = ({ port, optional }: Output): boolean =>
    !optional && taps.has({ switch: name, port });
  const awaited = Math.min(
    ...forecast.intended.map(({ outputs }) => outputs.filter(isSeen).length),
  );
  const shot: Shot = {
    sender: via.switch,
    packetOut: outOf(via.port, arrival),
    labels,
    watched: [],
    foreseen: [],
    isSettled: ({ tapped }) => tapped.filter(({ port }) => port.switch === name).length > awaited,
  };
  return { probe, forecast, shot, via };
}

/** The neighbour's port, if a frame sent from it is sure to arrive as it is and can be checked to. */
function cableInto(arrival: Arrival, { network, cabling, links }: Range): PortRef | undefined {
  const via = cabling.peer(ingressOf(arrival));
  const port = via && switchOf(network, via.switch).ports.get(via.port);
  if (!via || !port || port.down || isTunnel(port) || via.switch === arrival.switch)
    return undefined;
  return links.isSound(via) && links.canCatch(arrival) ? via : undefined;
}
