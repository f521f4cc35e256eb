/** From the least that a scan can say of an expectation to the gravest. */
export const EXPECTATION_RESULTS = [
  'untested',
  'predicted',
  'held',
  'undecided',
  'broken',
] as const;

export interface ExpectationOutcome {
  readonly result: (typeof EXPECTATION_RESULTS)[number];
  /** Those that were aimed at it, and were seen to keep it. */
  readonly probes: number;
}

/** What two scans say of one expectation together. */
export function joinOutcomes<T extends ExpectationOutcome>(a: T, b?: ExpectationOutcome): T {
  if (!b) return a;
  const rank = ({ result }: ExpectationOutcome): number => EXPECTATION_RESULTS.indexOf(result);
  return { ...a, result: (rank(b) > rank(a) ? b : a).result, probes: a.probes + b.probes };
}
