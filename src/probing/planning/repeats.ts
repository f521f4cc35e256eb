/** The chance that some way of a choice gets none of the probes that are sent to it. */
const MISSED_WAY = 0.001;
const MAX_REPEATS = 160;

/** How many random packets it takes to go each way, if the rarest is taken by one in `odds`. */
export function repeatsFor(odds: number): number {
  const repeats = Math.log(MISSED_WAY / odds) / Math.log(1 - 1 / odds);
  return odds > 1 ? Math.min(Math.ceil(repeats), MAX_REPEATS) : 1;
}
