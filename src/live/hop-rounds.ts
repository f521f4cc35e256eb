import { present } from '../network/errors.js';
import { PORT, type PortRef, portAddress } from '../network/ports.js';
import type { Packet } from '../network/trajectory.js';
import type { Observation } from '../probing/observation.js';
import type { Compare } from '../probing/prober.js';
import type { ProbeResult } from '../probing/result.js';
import type { HopPrediction } from './hazards.js';
import { observationAtCache, observationAtHop } from './hop-observation.js';
import type { Injection } from './injection.js';
import { all } from './injector.js';
import { anyLabelsOf, labelsOf } from './labels.js';
import type { LinkCrossing } from './links.js';
import type { LiveNetwork } from './live-network.js';
import type { LiveProbe } from './live-probe.js';
import type { Reading } from './port-counters.js';
import { hearingPacketIns } from './switch-connection.js';

/** A probe that was sent, and that its witnesses could follow. */
export interface Sent extends LiveProbe {
  readonly observation: Observation;
  readonly result: ProbeResult;
}

/** Of the late probes on one link, this many are enough to time the link. */
const TIMED_CROSSINGS = 4;
/** A probe that a tap sees this often is going round a loop. */
const LAPS = 4;

/** Sends probes under catch rules. A probe that a witness or a link spoiled is left out. */
export async function sendAcrossHops(
  probes: readonly LiveProbe[],
  live: LiveNetwork,
  compare: Compare,
): Promise<Sent[]> {
  const sent: Sent[] = [];
  const observe = async (some: readonly LiveProbe[]): Promise<void> => {
    for (const [probe, observation] of await observeAtHops(some, live))
      sent.push({ ...probe, observation, result: compare(observation) });
  };
  // A connection hears either postcards or the switch's own packet-ins, so those get rounds of their own.
  const isForController = ({ prediction }: LiveProbe): boolean =>
    live.isLab && prediction.exits.some(({ port }) => port === PORT.CONTROLLER);
  await observe(probes.filter((probe) => !isForController(probe)));
  for (const [name, connection] of live.connections) {
    const own = probes.filter(
      (each) => each.probe.arrival.switch === name && isForController(each),
    );
    if (own.length > 0) await hearingPacketIns(connection, () => observe(own));
  }
  return ruleOutLinks(sent, live, compare);
}

async function observeAtHops(
  probes: readonly LiveProbe[],
  live: LiveNetwork,
): Promise<[LiveProbe, Observation][]> {
  const predictions = new Map(
    probes.map(({ injection, prediction }): [Injection, HopPrediction] => {
      const counters =
        prediction.effect === 'none' ? undefined : live.counters.get(injection.sender);
      const send = counters && (() => counters.sendOnce(prediction, injection.packetOut));
      return [{ ...injection, send }, prediction];
    }),
  );
  const readings = new Map<HopPrediction, Reading>();
  const outcomes = await live.injector.inject(
    [...predictions.keys()],
    async (round, deadlineMs) => {
      const inRound = round.map(({ injection }) => present(predictions.get(injection)));
      await all([...live.counters], async ([name, counters]) => {
        const there = inRound.filter(({ arrival }) => arrival.switch === name);
        for (const [prediction, reading] of await counters.read(there, deadlineMs))
          readings.set(prediction, reading);
      });
    },
  );
  return probes.flatMap((probe, n): [LiveProbe, Observation][] => {
    const observation = observationAtHop(
      probe,
      present(outcomes[n]),
      readings.get(probe.prediction),
      live,
    );
    return observation ? [[probe, observation]] : [];
  });
}

/** Sends probes with no rule installed, unless some begin to circle. */
export async function sendThroughCaches(
  probes: readonly LiveProbe[],
  live: LiveNetwork,
  compare: Compare,
  onGap: (message: string) => void,
): Promise<Sent[]> {
  const { injector, links, network } = live;
  const outcomes = await injector.inject(probes.map(({ injection }) => injection));
  const circling = outcomes.filter(({ tapped }) => {
    const places = new Set(tapped.map(({ port, direction }) => direction + portAddress(port)));
    return tapped.length >= LAPS * Math.max(1, places.size);
  });
  if (circling.length > 0) {
    const watched = network.links.flat().filter((port) => links.hasFreeEntries(port.switch));
    await injector.inject(circling.map(({ injection }) => ({ ...injection, watched })));
    onGap('probes went round a loop that the rules do not order, and had to be stopped');
  }
  return probes.flatMap((probe, n) => {
    const observation = observationAtCache(probe, present(outcomes[n]), live);
    return observation ? { ...probe, observation, result: compare(observation) } : [];
  });
}

/** Leaves out a probe that one of its links may have lost, and the times of one that a link may have held up. */
async function ruleOutLinks(
  sent: readonly Sent[],
  live: LiveNetwork,
  compare: Compare,
): Promise<Sent[]> {
  const doubts = sent.map((each) => crossingsOf(each, live));
  const timed = new Map<string, number>();
  const isWanted = ({ from }: LinkCrossing): boolean => {
    const count = (timed.get(portAddress(from)) ?? 0) + 1;
    timed.set(portAddress(from), count);
    return count <= TIMED_CROSSINGS;
  };
  const crossings = doubts.flatMap(({ lost, late }) => [...lost, ...late.filter(isWanted)]);
  const { drop, delay } = await live.links.check(crossings);
  return sent.flatMap((each, n) => {
    const { lost, late } = present(doubts[n]);
    if (lost.some(({ from }) => drop.has(portAddress(from)))) return [];
    if (!late.some(({ from }) => delay.has(portAddress(from)))) return [each];
    const sightings = each.observation.sightings.map((seen) => ({ ...seen, timeUs: undefined }));
    return [{ ...each, result: compare({ ...each.observation, sightings }) }];
  });
}

function crossingsOf(
  { probe, via, observation, result }: Sent,
  { cabling, tolerance, isLab }: LiveNetwork,
): Record<'lost' | 'late', LinkCrossing[]> {
  const { arrival } = probe;
  const { missing, seen } = present(result.hops[0]);
  const over = (from: PortRef | undefined, { frame, metadata }: Packet): LinkCrossing[] =>
    from && cabling.peer(from)
      ? [{ from, frame, metadata, labels: (isLab ? anyLabelsOf : labelsOf)(probe, { frame }) }]
      : [];
  const withWayIn = (any: boolean, onward: LinkCrossing[]): LinkCrossing[] =>
    any ? [...over(via, arrival), ...onward] : [];
  const slow = seen.filter(({ timeUs = 0 }) => timeUs - observation.sentAtUs > tolerance.delayUs);
  return {
    lost: withWayIn(
      missing.length > 0,
      missing.flatMap((output) => over({ switch: arrival.switch, port: output.port }, output)),
    ),
    late: withWayIn(
      slow.length > 0,
      slow.flatMap((sighting) => over(sighting.from, sighting)),
    ),
  };
}
