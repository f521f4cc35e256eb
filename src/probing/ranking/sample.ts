import { present } from '../../network/errors.js';
import type { Random } from '../../network/random.js';
import type { SymbolicPath, SymbolicPaths } from './symbolic-paths.js';

/** Enough to place a switch's share of the traffic within about a percentage point. */
const DRAWS = 8192;

/**
 * A sample of the common paths and of the rare ones. In it, a path's `count` is the number of
 * trajectories that it stands for, and every segment that any trajectory took appears.
 */
export function samplePaths(all: SymbolicPaths, random: Random): SymbolicPath[] {
  const { paths } = all;
  const total = paths.reduce((sum, { count }) => sum + count, 0);
  if (total <= DRAWS) return [...paths];

  // Even strides through this order draw from every level of representativeness in proportion.
  const ordered = byRepresentativeness(all);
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
function byRepresentativeness({ paths, ends }: SymbolicPaths): SymbolicPath[] {
  const votes = new Float64Array(ends.length);
  for (const { segments, count } of paths) {
    for (const segment of segments) votes[segment] = (votes[segment] ?? 0) + count;
  }
  // Sorting plain numbers that end in the path's index is many times quicker than sorting objects.
  const keys = new Float64Array(paths.length);
  paths.forEach(({ segments }, index) => {
    const sum = segments.reduce((all, segment) => all + (votes[segment] ?? 0), 0);
    keys[index] = Math.round(sum / segments.length) * paths.length + index;
  });
  return Array.from(keys.sort(), (key) => present(paths[key % paths.length], 'a path'));
}
