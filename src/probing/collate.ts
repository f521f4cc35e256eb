import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import { PORT, type PortRef, portAddress } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { fingerprintOf } from './fingerprint.js';
import type { Identifier } from './identify.js';
import type { Misreport, Observation, Sighting, Visibility } from './observation.js';
import type { Probe } from './probe.js';
import type { Capture, TappedNetwork } from './testbed.js';
import { isOurCookie } from './witnesses/temporary-rules.js';
import type { Seen, SeenArrival, WitnessReport } from './witnesses/witness.js';

interface SentRound {
  readonly probes: readonly Probe[];
  readonly isPassive: boolean;
  readonly capture: Capture;
  /** The most trusted first. */
  readonly reports: readonly WitnessReport[];
  readonly identifier: Identifier;
}

/** A probe in a loop is seen without end, and its first laps tell all. */
const MAX_SIGHTINGS_WHEN_STOPPED = 200;

/** Sorts what a round saw by probe, taking for each link the best witness that saw it. */
export function collate(
  { probes, isPassive, capture, reports, identifier }: SentRound,
  cabling: Cabling,
  testbed: Pick<TappedNetwork, 'hasTap'>,
): { observations: Observation[]; unknownFrames: Sighting[] } {
  const visibility = visibilityOf(reports, cabling, testbed);
  const round = {
    witnesses: reports.map(({ witness }) => witness),
    whole: capture.lost === 0 && !capture.stopped,
    isPassive,
    turns: capture.turns,
  };
  const byProbe = new Map(probes.map((probe) => [probe, nothingSeen(reports.length)]));
  const unknownFrames: Sighting[] = [];

  const exits = [...exitsOf(capture, cabling)];
  const ownerOfExit = identifier.among(exits, ({ from }) => from);
  for (const exit of exits) {
    const probe = ownerOfExit(exit);
    if (probe) byProbe.get(probe)?.sightings.push(exit);
    else unknownFrames.push(exit);
  }
  reports.forEach(({ arrivals, witness }, rank) => {
    const owner = identifier.among(arrivals, ingressOf);
    for (const seen of arrivals) {
      const probe = seen.probe ?? owner(seen);
      const from = probe ? undefined : cabling.peer(ingressOf(seen));
      if (probe) byProbe.get(probe)?.arrivals[rank]?.push(seen);
      else if (from && visibility.witnessOf(from) === witness)
        unknownFrames.push(sightingOf(seen, from));
    }
  });

  const observations = probes.map((probe, index): Observation => {
    const { sightings, arrivals } = present(byProbe.get(probe));
    const misreported: Misreport[] = [];
    const onLinks = reports.map((report, rank) =>
      withoutInjection(probe, present(arrivals[rank]), report, cabling, misreported),
    );
    reports.forEach(({ witness }, rank) => {
      for (const seen of present(onLinks[rank])) {
        const from = cabling.peer(ingressOf(seen));
        if (from && visibility.witnessOf(from) === witness) sightings.push(sightingOf(seen, from));
      }
    });
    misreported.push(...disagreements(reports, onLinks));
    if (capture.stopped) {
      sightings
        .sort((a, b) => (a.timeUs ?? 0) - (b.timeUs ?? 0))
        .splice(MAX_SIGHTINGS_WHEN_STOPPED);
    }
    const sentAtUs = present(capture.sentAtUs[index], 'a sending time');
    return {
      probe,
      sentAtUs,
      sightings,
      misreported: round.whole ? misreported : [],
      round,
      visibility,
    };
  });
  return { observations, unknownFrames };
}

function sightingOf({ frame, metadata, timeUs, sight }: Seen, from: PortRef): Sighting {
  return { from, frame, metadata, timeUs, sight };
}

function nothingSeen(witnesses: number): { sightings: Sighting[]; arrivals: SeenArrival[][] } {
  return { sightings: [], arrivals: Array.from({ length: witnesses }, () => []) };
}

function visibilityOf(
  reports: readonly WitnessReport[],
  cabling: Cabling,
  testbed: Pick<TappedNetwork, 'hasTap'>,
): Visibility {
  const witnessOf: Visibility['witnessOf'] = (port) => {
    const peer = cabling.peer(port);
    if (peer) return reports.find((report) => !report.isBlindAt(peer))?.witness;
    return port.port === PORT.CONTROLLER || testbed.hasTap(port) ? 'edge' : undefined;
  };
  return {
    witnessOf,
    stops: (arrival) => reports.some((report) => report.stops(arrival)),
    isHearsay: (port) => cabling.peer(port) !== undefined && witnessOf(port) !== 'wire',
    waitsForTurn: (port) => testbed.hasTap(port),
  };
}

function* exitsOf({ departures, packetIns }: Capture, cabling: Cabling): Generator<Sighting> {
  for (const { port, frame, metadata, timeUs } of departures) {
    if (!cabling.peer(port)) yield { from: port, frame, metadata, timeUs, sight: 'frame' };
  }
  for (const { switch: name, cookie, frame, timeUs } of packetIns) {
    if (isOurCookie(cookie)) continue;
    yield { from: { switch: name, port: PORT.CONTROLLER }, frame, timeUs, sight: 'frame' };
  }
}

/** We know that the probe came in once, which makes the first switch's report a test of its word. */
function withoutInjection(
  { arrival }: Probe,
  seen: readonly SeenArrival[],
  report: WitnessReport,
  cabling: Cabling,
  misreported: Misreport[],
): readonly SeenArrival[] {
  const port = ingressOf(arrival);
  if (!report.seesInjection || report.isBlindAt(port)) return seen;
  const { key } = fingerprintOf({ frame: arrival.frame });
  const isInjection = ({ switch: name, inPort, frame }: SeenArrival): boolean =>
    name === port.switch && inPort === port.port && fingerprintOf({ frame }).key === key;
  const reported = seen.filter(isInjection).length;
  // A further arrival on a link is real if the switch at its far end had the probe, and let it go on.
  const peer = cabling.peer(port)?.switch;
  if (reported > 1 && seen.some((each) => each.switch === peer && !report.stops(each)))
    return seen.toSpliced(seen.findIndex(isInjection), 1);
  if (reported !== 1) misreported.push({ arrival, reported, actual: 1 });
  return seen.filter((each) => !isInjection(each));
}

/** Ports at which the switches' own reports differ from the wire. */
function disagreements(
  reports: readonly WitnessReport[],
  seen: readonly (readonly SeenArrival[])[],
): Misreport[] {
  const [wire, own] = reports;
  const [onWire = [], inReports = []] = seen;
  if (!wire || !own) return [];
  const tally = new Map<string, { arrival: Arrival; reported: number; actual: number }>();
  for (const [arrivals, column] of [
    [onWire, 'actual'],
    [inReports, 'reported'],
  ] as const) {
    for (const arrival of arrivals) {
      const port = ingressOf(arrival);
      // Among other traffic, a stray that has lost its labels passes the redirect rules unseen.
      if (wire.isBlindAt(port) || own.isBlindAt(port) || own.stops(arrival)) continue;
      const row = tally.get(portAddress(port)) ?? { arrival, reported: 0, actual: 0 };
      row[column]++;
      tally.set(portAddress(port), row);
    }
  }
  return [...tally.values()].filter(({ reported, actual }) => reported !== actual);
}
