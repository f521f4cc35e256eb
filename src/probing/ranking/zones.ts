import type { Random } from '../../network/random.js';
import { samplePaths } from './sample.js';
import { symbolicPaths } from './symbolic-paths.js';

interface RankedSwitch {
  readonly name: string;
  /** The estimated share of trajectories that cross it, from 0 to 1. */
  readonly score: number;
}

/** Switches of like importance, the highest score first. */
export interface Zone {
  readonly switches: readonly RankedSwitch[];
}

const MAX_SPLITS = 3;

/**
 * Sorts `switches` into scanning zones, the most important first; those on no path come last.
 * Equal scores are in random order, so that a switch cannot tell when its turn comes.
 */
export function rankSwitches(
  paths: Iterable<readonly string[]>,
  switches: readonly string[],
  random: Random,
): Zone[] {
  const all = symbolicPaths(paths);
  const crossings = new Map<string | undefined, number>();
  let total = 0;
  for (const { segments, count } of samplePaths(all, random)) {
    total += count;
    // A packet that circles is still one packet to each switch on its loop.
    const crossed = new Set(segments.map((segment) => all.ends[segment]));
    for (const name of crossed) crossings.set(name, (crossings.get(name) ?? 0) + count);
  }
  const ranked = random
    .shuffled(new Set(switches))
    .map((name) => ({ name, score: (crossings.get(name) ?? 0) / (total || 1) }))
    .sort((a, b) => b.score - a.score);
  const seen = ranked.filter(({ score }) => score > 0);
  return [...splitAtMean(seen, MAX_SPLITS), ranked.slice(seen.length)]
    .filter((zone) => zone.length > 0)
    .map((zone) => ({ switches: zone }));
}

/** Head/tail breaks: they suit the few hubs and many leaves of a network, and need no threshold. */
function splitAtMean(ranked: RankedSwitch[], splits: number): RankedSwitch[][] {
  const mean = ranked.reduce((sum, { score }) => sum + score, 0) / ranked.length;
  const head = ranked.filter(({ score }) => score > mean);
  if (splits === 0 || head.length === 0 || head.length === ranked.length) return [ranked];
  return [...splitAtMean(head, splits - 1), ranked.slice(head.length)];
}
