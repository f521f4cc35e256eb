import type { Random } from '../network/random.js';
import { ingressOf } from '../network/trajectory.js';
import { type Steps, inBatches } from './deadline.js';
import { arrivalKey } from './fingerprint.js';
import type { ProbeClass } from './plan.js';
import type { Probe } from './probe.js';
import type { Zone } from './ranking/zones.js';

/** A switch that tampers with one packet in ten goes unseen in this many with a chance of 1 in 2,000. */
export const MIN_PROBES_PER_SWITCH = 72;

/** Adds probes like those that there are, where a switch would otherwise forward too few. */
export function* topUp(
  probes: Probe[],
  draw: (wanted: ProbeClass) => Probe | undefined,
  random: Random,
): Steps {
  const through = new Map<string, Probe[]>();
  const note = (probe: Probe): void => {
    for (const name of forwardersOf(probe))
      if (!through.get(name)?.push(probe)) through.set(name, [probe]);
  };
  probes.forEach(note);

  const drawn = new Set<string>();
  for (const forwarded of through.values()) {
    const models = forwarded.slice(0, MIN_PROBES_PER_SWITCH);
    for (let tries = 0; tries < MIN_PROBES_PER_SWITCH; tries++) {
      if (forwarded.length >= MIN_PROBES_PER_SWITCH) break;
      const probe = draw(classOf(random.pick(models)));
      // A class that fixes every header has only one probe to give.
      if (!probe || drawn.has(arrivalKey(probe.arrival))) continue;
      drawn.add(arrivalKey(probe.arrival));
      probes.push(probe);
      note(probe);
    }
    yield;
  }
}

export function classOf({ arrival, pinned, expectation }: Probe): ProbeClass {
  return { from: ingressOf(arrival), match: pinned, aim: 'repeat', expectation };
}

/** The switches that a probe is predicted to cross, in order. */
export function pathOf({ prediction }: Probe): string[] {
  return prediction.outcomes[0]?.hops.map((hop) => hop.switch) ?? [];
}

/** A few of the probes that together cross each switch that any of them does. */
export function acrossEachSwitch(probes: readonly Probe[]): Probe[] {
  const crossed = new Set<string>();
  return probes.filter((probe) => {
    const before = crossed.size;
    for (const name of pathOf(probe)) crossed.add(name);
    return crossed.size > before;
  });
}

/** Batches in which the probes that cross the first zone come first. */
export function inZoneOrder(
  probes: readonly Probe[],
  zones: readonly Zone[],
  random: Random,
  deadline?: number,
): Iterable<Probe[]> {
  const ranks = new Map(
    zones.flatMap(({ switches }, rank) => switches.map(({ name }) => [name, rank] as const)),
  );
  const ordered = random
    .shuffled(probes)
    .map((probe) => ({
      probe,
      rank: Math.min(...pathOf(probe).map((name) => ranks.get(name) ?? zones.length)),
    }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ probe }) => probe);
  return inBatches(ordered, deadline);
}

function forwardersOf({ prediction }: Probe): string[] {
  const hops = prediction.outcomes[0]?.hops ?? [];
  return hops
    .filter(({ step }) => step.outputs.some(({ optional }) => !optional))
    .map((hop) => hop.switch);
}
