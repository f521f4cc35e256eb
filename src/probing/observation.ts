import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import { PORT, type PortRef, portAddress } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { fingerprintOf } from './fingerprint.js';
import type { Identifier } from './identify.js';
import type { Probe } from './probe.js';
import type { Capture, Testbed, Turns } from './testbed.js';
import { isOurCookie } from './witnesses/temporary-rules.js';
import type { Seen, SeenArrival, Testimony, WitnessName } from './witnesses/witness.js';

/** A packet seen to have left a port. An arrival is a sighting at the far end of its link. */
export interface Sighting extends Seen {
  readonly from: PortRef;
}

/** All that the witnesses saw of one probe. */
export interface Observation {
  readonly probe: Probe;
  readonly sentAtUs: number;
  readonly sightings: readonly Sighting[];
  /** Arrivals that a switch reported otherwise than a better witness saw them. */
  readonly misreported: readonly Misreport[];
  readonly round: RoundFacts;
  /** The probe was not sent, or tells nothing. It earns no coverage. */
  readonly isVoid?: boolean;
}

interface Misreport {
  readonly arrival: Arrival;
  readonly reported: number;
  readonly actual: number;
}

export interface RoundFacts {
  readonly witnesses: readonly WitnessName[];
  /** False if frames may have been missed, so that an absence proves nothing. */
  readonly whole: boolean;
  /** With the ports at which a frame waits for one. */
  readonly turns?: Turns & { areTakenAt(port: PortRef): boolean };
  /** The witness of what leaves this port: `edge` for a capture, undefined for none. */
  witnessOf(port: PortRef): WitnessName | 'edge' | undefined;
  /** Whether a witness stopped this packet. */
  stops(arrival: Arrival): boolean;
}

export interface RoundRecord {
  readonly observations: Observation[];
  /** Frames that are no probe's. */
  readonly strangers: Sighting[];
}

export interface Round {
  readonly probes: readonly Probe[];
  readonly capture: Capture;
  /** The most trusted first. */
  readonly testimonies: readonly Testimony[];
  readonly identifier: Identifier;
  readonly cabling: Cabling;
  readonly testbed: Testbed;
}

/** A probe in a loop is seen without end, and its first laps tell all. */
const MAX_SIGHTINGS_WHEN_STOPPED = 200;

/** Sorts a round's testimony by probe, taking for each link the best witness that saw it. */
export function collate(round: Round): RoundRecord {
  const { probes, capture, testimonies, identifier, cabling } = round;
  const facts = factsOf(round);
  const files = new Map(probes.map((probe) => [probe, newFile(testimonies.length)]));
  const strangers: Sighting[] = [];

  const exits = [...exitsOf(capture, cabling)];
  const ownerOfExit = identifier.among(exits, ({ from }) => from);
  for (const exit of exits) {
    const probe = ownerOfExit(exit);
    if (probe) files.get(probe)?.sightings.push(exit);
    else strangers.push(exit);
  }
  testimonies.forEach(({ arrivals, witness }, rank) => {
    const owner = identifier.among(arrivals, ingressOf);
    for (const seen of arrivals) {
      const probe = seen.probe ?? owner(seen);
      const from = probe ? undefined : cabling.peer(ingressOf(seen));
      if (probe) files.get(probe)?.arrivals[rank]?.push(seen);
      else if (from && facts.witnessOf(from) === witness) strangers.push(sightingOf(seen, from));
    }
  });

  const observations = probes.map((probe, index): Observation => {
    const { sightings, arrivals } = present(files.get(probe));
    const misreported: Misreport[] = [];
    const onLinks = testimonies.map((testimony, rank) =>
      withoutInjection(probe, present(arrivals[rank]), testimony, cabling, misreported),
    );
    testimonies.forEach(({ witness }, rank) => {
      for (const seen of present(onLinks[rank])) {
        const from = cabling.peer(ingressOf(seen));
        if (from && facts.witnessOf(from) === witness) sightings.push(sightingOf(seen, from));
      }
    });
    misreported.push(...disagreements(testimonies, onLinks));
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
      misreported: facts.whole ? misreported : [],
      round: facts,
    };
  });
  return { observations, strangers };
}

function sightingOf({ frame, metadata, timeUs, sight }: Seen, from: PortRef): Sighting {
  return { from, frame, metadata, timeUs, sight };
}

function newFile(witnesses: number): { sightings: Sighting[]; arrivals: SeenArrival[][] } {
  return { sightings: [], arrivals: Array.from({ length: witnesses }, () => []) };
}

function factsOf({ capture, testimonies, cabling, testbed }: Round): RoundFacts {
  return {
    witnesses: testimonies.map(({ witness }) => witness),
    whole: capture.lost === 0 && !capture.stopped,
    turns: capture.turns && { ...capture.turns, areTakenAt: (port) => testbed.hasTap(port) },
    witnessOf: (port) => {
      const peer = cabling.peer(port);
      if (peer) return testimonies.find((testimony) => !testimony.isBlindAt(peer))?.witness;
      return port.port === PORT.CONTROLLER || testbed.hasTap(port) ? 'edge' : undefined;
    },
    stops: (arrival) => testimonies.some((testimony) => testimony.stops(arrival)),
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
  testimony: Testimony,
  cabling: Cabling,
  misreported: Misreport[],
): readonly SeenArrival[] {
  const port = ingressOf(arrival);
  if (!testimony.seesInjection || testimony.isBlindAt(port)) return seen;
  const { key } = fingerprintOf({ frame: arrival.frame });
  const isInjection = ({ switch: name, inPort, frame }: SeenArrival): boolean =>
    name === port.switch && inPort === port.port && fingerprintOf({ frame }).key === key;
  const reported = seen.filter(isInjection).length;
  // A further arrival on a link is real if the switch at its far end had the probe, and let it go on.
  const peer = cabling.peer(port)?.switch;
  if (reported > 1 && seen.some((each) => each.switch === peer && !testimony.stops(each)))
    return seen.toSpliced(seen.findIndex(isInjection), 1);
  if (reported !== 1) misreported.push({ arrival, reported, actual: 1 });
  return seen.filter((each) => !isInjection(each));
}

/** Ports at which the switches' own reports differ from the wire. */
function disagreements(
  testimonies: readonly Testimony[],
  seen: readonly (readonly SeenArrival[])[],
): Misreport[] {
  const [wire, reports] = testimonies;
  const [onWire = [], inReports = []] = seen;
  if (!wire || !reports) return [];
  const tally = new Map<string, { arrival: Arrival; reported: number; actual: number }>();
  for (const [arrivals, column] of [
    [onWire, 'actual'],
    [inReports, 'reported'],
  ] as const) {
    for (const arrival of arrivals) {
      const port = ingressOf(arrival);
      // Among other traffic, a stray that has lost its labels passes the gates unseen.
      if (wire.isBlindAt(port) || reports.isBlindAt(port) || reports.stops(arrival)) continue;
      const row = tally.get(portAddress(port)) ?? { arrival, reported: 0, actual: 0 };
      row[column]++;
      tally.set(portAddress(port), row);
    }
  }
  return [...tally.values()].filter(({ reported, actual }) => reported !== actual);
}
