import type { PortRef } from '../network/ports.js';
import { ingressOf } from '../network/trajectory.js';
import type { Observation, Sighting } from '../probing/observation.js';
import type { Probe } from '../probing/probe.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { Aim, Range } from './aim.js';
import { witnessAt } from './link-evidence.js';
import type { Reading } from './port-counters.js';
import { type Outcome, latencyOf } from './shot.js';

/** What the neighbours caught of a probe, and what left the edge ports. Undefined if spoiled. */
export function observationAtHop(
  { probe, forecast, shot }: Aim,
  outcome: Outcome,
  reading: Reading | undefined,
  { cabling, links, taps }: Range,
): Observation | undefined {
  const name = probe.arrival.switch;
  // A rule of an earlier round may linger in the switch's cache, and take the probe as it comes in.
  if (!outcome.isWhole || outcome.caught.some((seen) => seen.switch === name)) return undefined;

  const witnessOf = (from: PortRef): WitnessName | undefined => {
    const peer = cabling.peer(from);
    if (!peer) return taps?.has(from) ? 'wire' : reading?.has(from.port) ? 'flow-stats' : undefined;
    const isWatched =
      !links.isBroken(from) && shot.watched.some((port) => port.switch === peer.switch);
    return isWatched ? witnessAt(links.setting.catcher, peer) : undefined;
  };
  const sightings: Sighting[] = [];
  for (const seen of outcome.caught) {
    const from = cabling.peer(ingressOf(seen));
    if (from?.switch !== name || !witnessOf(from)) continue;
    // A bare count at the right port is a frame that was changed: it must not pass for the right one.
    if (seen.sight === 'count' && forecast.outputs.some(({ port }) => port === from.port)) continue;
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
  const ports = [
    ...forecast.outputs.map(({ port }) => ({ switch: name, port })),
    ...sightings.map(({ from }) => from),
  ];
  const witnesses = [...new Set(ports.flatMap((port) => witnessOf(port) ?? []))];
  const round = { witnesses, whole: true, witnessOf, stops: () => true };
  return { probe, sentAtUs: outcome.sentAtUs, sightings, misreported: [], round };
}

/** What the taps on one switch saw go in and come out. Undefined unless it went in, and once. */
export function observationAtCache(
  { probe }: Aim,
  outcome: Outcome,
  { taps }: Range,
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
    round: {
      witnesses: ['wire'],
      whole: true,
      witnessOf: (port) => (taps?.has(port) ? 'wire' : undefined),
      stops: () => true,
    },
  };
}

/** For a probe that was not sent, or that tells nothing. */
export function voidObservation(probe: Probe): Observation {
  const round = { witnesses: [], whole: false, witnessOf: () => undefined, stops: () => true };
  return { probe, sentAtUs: 0, sightings: [], misreported: [], round, isVoid: true };
}
