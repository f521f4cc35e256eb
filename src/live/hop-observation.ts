import { PORT, type PortRef } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import type { Observation, Sighting } from '../probing/observation.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import { isDisputed } from './hazards.js';
import type { LiveNetwork } from './live-network.js';
import type { LiveProbe } from './live-probe.js';
import { witnessAt } from './link-evidence.js';
import type { Reading } from './port-counters.js';
import { type InjectionResult, latencyOf } from './injection.js';

/** What the neighbours caught of a probe, and what left the edge ports. Undefined if spoiled. */
export function observationAtHop(
  { probe, prediction, injection }: LiveProbe,
  outcome: InjectionResult,
  reading: Reading | undefined,
  { cabling, links, taps, connections }: LiveNetwork,
): Observation | undefined {
  const name = probe.arrival.switch;
  const packetIns = outcome.caught.filter((seen) => seen.switch === name);
  const isToController = prediction.exits.some(({ port }) => port === PORT.CONTROLLER);
  // A rule of an earlier round may linger in the switch's cache, and take the probe as it comes in.
  const wasTaken = !isToController && packetIns.some(({ isMiss }) => !isMiss);
  if (!outcome.isWhole || wasTaken) return undefined;
  // A controller may have turned packet-ins off, or limited them, so silence alone accuses nobody.
  const seesController = isToController && (packetIns.length > 0 || isDisputed(prediction));

  const witnessOf = (from: PortRef): WitnessName | undefined => {
    if (from.port === PORT.CONTROLLER) return seesController ? 'postcards' : undefined;
    const peer = cabling.peer(from);
    if (!peer) return taps?.has(from) ? 'wire' : reading?.has(from.port) ? 'flow-stats' : undefined;
    const isWatched =
      !links.isBroken(from) && injection.watched.some((port) => port.switch === peer.switch);
    return isWatched ? witnessAt(links.setting.injector, peer) : undefined;
  };
  const sightings = (seesController ? packetIns : []).map(({ frame }): Sighting => ({
    from: { switch: name, port: PORT.CONTROLLER },
    frame,
    sight: 'frame',
  }));
  for (const seen of outcome.caught) {
    const from = cabling.peer(ingressOf(seen));
    if (from?.switch !== name || !witnessOf(from)) continue;
    // A bare count at the right port is a frame that was changed: it must not pass for the right one.
    if (seen.sight === 'count' && prediction.outputs.some(({ port }) => port === from.port))
      continue;
    const isTimed = seen.timeUs !== undefined && links.isSound(from);
    const timeUs = isTimed ? outcome.sentAtUs + latencyOf(outcome, seen.timeUs ?? 0) : undefined;
    sightings.push({ ...seen, from, timeUs });
  }
  for (const { port: from, direction, frame } of outcome.tapped) {
    if (direction === 'out' && from.switch === name && !cabling.peer(from)) {
      sightings.push({ from, frame, sight: 'frame' });
    }
  }
  for (const [port, frames] of reading ?? []) {
    for (const frame of frames)
      sightings.push({ from: { switch: name, port }, frame, sight: 'count' });
  }
  // A controller that got the probe may send it on itself, by any port.
  const mayBeControllers = ({ from }: Sighting): boolean =>
    isToController &&
    !connections.get(name)?.concealed &&
    !prediction.outputs.some(({ port }) => port === from.port);
  const own = sightings.filter((sighting) => !mayBeControllers(sighting));
  const ports = [
    ...prediction.outputs.map(({ port }) => ({ switch: name, port })),
    ...own.map(({ from }) => from),
  ];
  const witnesses = [...new Set(ports.flatMap((port) => witnessOf(port) ?? []))];
  const round = { witnesses, whole: true, isPassive: false };
  const visibility = { witnessOf, stops: () => true };
  return { probe, sentAtUs: outcome.sentAtUs, sightings: own, misreported: [], round, visibility };
}

/** What the taps on one switch saw go in and come out. Undefined unless it went in, and once. */
export function observationAtCache(
  { probe }: LiveProbe,
  outcome: InjectionResult,
  { taps }: LiveNetwork,
): Observation | undefined {
  const { switch: name, inPort } = probe.arrival;
  const there = outcome.tapped.filter(({ port }) => port.switch === name);
  const [entry, second] = there.filter(({ direction }) => direction === 'in');
  if (!outcome.isWhole || second || entry?.port.port !== inPort) return undefined;
  return {
    probe,
    sentAtUs: entry.timeUs,
    // Delays are left to the rounds that have controls for them.
    sightings: there
      .filter(({ direction }) => direction === 'out')
      .map(({ port, frame }) => ({ from: port, frame, sight: 'frame' })),
    misreported: [],
    round: { witnesses: ['wire'], whole: true, isPassive: true },
    visibility: {
      witnessOf: (port) => (taps?.has(port) ? 'wire' : undefined),
      stops: () => true,
    },
  };
}
