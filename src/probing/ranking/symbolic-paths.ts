/** All the trajectories that take one way through the switches. */
export interface SymbolicPath {
  /** The switches that it crosses, each once. */
  readonly switches: readonly string[];
  /** A symbol for each of its steps: into its first switch, then from each switch to the next. */
  readonly segments: readonly number[];
  readonly count: number;
}

interface Prefix {
  readonly segment: number;
  next?: Map<string, Prefix>;
  path?: SymbolicPath & { count: number };
}

/** Folds equal paths into one as they stream by, so memory follows the distinct ones alone. */
export function symbolicPaths(paths: Iterable<readonly string[]>): SymbolicPath[] {
  const symbols = new Map<string | undefined, Map<string, number>>();
  let symbolCount = 0;
  const symbolOf = (from: string | undefined, to: string): number => {
    const onward = symbols.get(from) ?? new Map<string, number>();
    const symbol = onward.get(to) ?? symbolCount++;
    symbols.set(from, onward.set(to, symbol));
    return symbol;
  };

  const root: Prefix = { segment: -1 };
  const distinct: SymbolicPath[] = [];
  for (const names of paths) {
    if (names.length === 0) continue;
    let prefix = root;
    const segments = names.map((name, index) => {
      const next = (prefix.next ??= new Map<string, Prefix>());
      const known = next.get(name);
      prefix = known ?? { segment: symbolOf(names[index - 1], name) };
      if (!known) next.set(name, prefix);
      return prefix.segment;
    });
    if (!prefix.path) {
      // A packet that circles is still one packet to the switches and links on its loop.
      prefix.path = { switches: [...new Set(names)], segments: [...new Set(segments)], count: 0 };
      distinct.push(prefix.path);
    }
    prefix.path.count++;
  }
  return distinct;
}
