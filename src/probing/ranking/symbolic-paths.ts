/** All the trajectories that take one way through the switches. */
export interface SymbolicPath {
  /** A symbol for each of its steps: into its first switch, then from each switch to the next. */
  readonly segments: readonly number[];
  readonly count: number;
}

export interface SymbolicPaths {
  readonly paths: readonly SymbolicPath[];
  /** The switch that each segment leads to. */
  readonly ends: readonly string[];
}

/** What may follow a switch, or start a path. */
type Onward = Map<string, { readonly segment: number; readonly onward: Onward }>;

/** Folds equal paths into one as they stream by, so memory follows the distinct ones alone. */
export function symbolicPaths(paths: Iterable<readonly string[]>): SymbolicPaths {
  const starts: Onward = new Map();
  const onwardOf = new Map<string, Onward>();
  const ends: string[] = [];
  const distinct = new Map<string, SymbolicPath & { count: number }>();
  for (const names of paths) {
    let from = starts;
    const segments = names.map((name) => {
      let step = from.get(name);
      if (!step) {
        const onward = onwardOf.get(name) ?? (new Map() as Onward);
        onwardOf.set(name, onward);
        from.set(name, (step = { segment: ends.push(name) - 1, onward }));
      }
      from = step.onward;
      return step.segment;
    });
    const key = segments.join();
    const known = distinct.get(key);
    if (known) known.count++;
    else if (names.length > 0) distinct.set(key, { segments, count: 1 });
  }
  return { paths: [...distinct.values()], ends };
}
