import type { Random } from '../../network/random.js';
import type { SymbolicPath } from './symbolic-paths.js';

/** Enough to place a switch's share of the traffic within about a percentage point. */
const DRAWS = 8192;

/**
 * A sample of the common paths and of the rare ones. In it, a path's `count` is the number of
 * trajectories that it stands for, and every segment that any trajectory took appears.
 */
export function samplePaths(paths: readonly SymbolicPath[], random: Random): SymbolicPath[] {
  const total = paths.reduce((sum, { count }) => sum + count, 0);
  if (total <= DRAWS) return [...paths];

  // Even strides through this order draw from every level of representativeness in proportion.
  const ordered = byRepresentativeness(paths);
  const stride = total / DRAWS;
  const sample: SymbolicPath[] = [];
  let passed = random.fraction() * stride;
  for (const path of ordered) {
    const hits = Math.floor((passed + path.count) / stride) - Math.floor(passed / stride);
    passed += path.count;
    if (hits > 0) sample.push({ ...path, count: hits * stride });
  }

  const covered = new Set(sample.flatMap(({ segments }) => segments));
  for (const path of ordered) {
    if (path.segments.every((segment) => covered.has(segment))) continue;
    sample.push(path);
    for (const segment of path.segments) covered.add(segment);
  }
  return sample;
}

/** Least first. Each trajectory votes for its segments; a path has the mean of its segments' votes. */
function byRepresentativeness(paths: readonly SymbolicPath[]): SymbolicPath[] {
  const votes = new Map<number, number>();
  for (const { segments, count } of paths) {
    for (const segment of segments) votes.set(segment, (votes.get(segment) ?? 0) + count);
  }
  return paths
    .map((path) => {
      const sum = path.segments.reduce((all, segment) => all + (votes.get(segment) ?? 0), 0);
      return { path, representativeness: sum / path.segments.length };
    })
    .sort((a, b) => a.representativeness - b.representativeness)
    .map(({ path }) => path);
}
