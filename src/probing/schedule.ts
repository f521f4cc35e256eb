import type { Random } from '../network/random.js';
import { arrivalKey } from './fingerprint.js';
import type { ProbeClass } from './plan.js';
import type { Probe, ProbeMaker } from './probe.js';
import type { Zone } from './ranking/zones.js';

/** A switch that tampers with one packet in ten goes unseen in this many with a chance of 1 in 2,000. */
export const MIN_PROBES_PER_SWITCH = 72;

/** A probe of each class, and more where a switch would otherwise forward too few. */
export function drawProbes(
  classes: readonly ProbeClass[],
  maker: ProbeMaker,
  random: Random,
): Probe[] {
  const probes: Probe[] = [];
  const forwarded = new Map<string, number>();
  const classesThrough = new Map<string, ProbeClass[]>();
  const add = (probe: Probe): string[] => {
    probes.push(probe);
    const names = forwardersOf(probe);
    for (const name of names) forwarded.set(name, (forwarded.get(name) ?? 0) + 1);
    return names;
  };

  for (const each of classes) {
    const probe = maker.draw(each);
    if (probe.prediction.loops) continue;
    for (const name of add(probe)) {
      const through = classesThrough.get(name) ?? [];
      if (through.length < MIN_PROBES_PER_SWITCH) through.push(each);
      classesThrough.set(name, through);
    }
  }

  const drawn = new Set<string>();
  for (const [name, through] of classesThrough) {
    for (let tries = 0; tries < MIN_PROBES_PER_SWITCH; tries++) {
      if ((forwarded.get(name) ?? 0) >= MIN_PROBES_PER_SWITCH) break;
      const probe = maker.draw(random.pick(through));
      // A class that fixes every header has only one probe to give.
      const key = arrivalKey(probe.arrival);
      if (!probe.prediction.loops && !drawn.has(key)) add(probe);
      drawn.add(key);
    }
  }
  return probes;
}

/** The switches that a probe is predicted to cross, in order. */
export function pathOf({ prediction }: Probe): string[] {
  return prediction.outcomes[0]?.hops.map((hop) => hop.switch) ?? [];
}

const FIRST_BATCH = 1024;
const MAX_BATCH = 8192;

/**
 * Batches in which the probes that cross the first zone come first. The first batch is small, so
 * that a fault there is reported early.
 */
export function inZoneOrder(
  probes: readonly Probe[],
  zones: readonly Zone[],
  random: Random,
): Probe[][] {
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
  const batches: Probe[][] = [];
  for (let size = FIRST_BATCH; ordered.length > 0; size = Math.min(2 * size, MAX_BATCH)) {
    batches.push(ordered.splice(0, size));
  }
  return batches;
}

function forwardersOf({ prediction }: Probe): string[] {
  const hops = prediction.outcomes[0]?.hops ?? [];
  return hops
    .filter(({ step }) => step.outputs.some(({ optional }) => !optional))
    .map((hop) => hop.switch);
}
