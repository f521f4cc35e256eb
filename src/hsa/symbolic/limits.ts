/** What bounds the analysis, so that no input can exhaust the memory or run for ever. */
export interface Limits {
  /** Nodes of the decision diagram, of 20 bytes each. */
  readonly diagramNodes: number;
  /** Steps of set operations. */
  readonly diagramSteps: number;
  /** Pairs of a port and a rewritten header. */
  readonly arrivals: number;
  /** Table lookups and groups for the packets of one such pair, over all their ways. */
  readonly lookups: number;
  /** The same, for all pairs together. */
  readonly allLookups?: number;
}

export const DEFAULT_LIMITS: Limits = {
  diagramNodes: 2 ** 25,
  diagramSteps: 1_000_000_000,
  arrivals: 200_000,
  lookups: 200_000,
};

/** The analysis met one of its limits. What it had found is true, but there may be more. */
export class LimitError extends Error {
  override readonly name = 'LimitError';

  constructor(limit: number, what: string) {
    super(`The analysis stopped at its limit of ${limit.toLocaleString('en-US')} ${what}.`);
  }
}

/** Does the work, and if that meets a limit, adds it to `met` instead of throwing. */
export function withinLimits<T>(met: Set<string>, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof LimitError)) throw error;
    met.add(error.message);
    return undefined;
  }
}
