/**
 * How much an analysis assumes. Each includes those before it.
 *
 * - `first-packet`: nothing is learned, and the tracker knows only what the packet's own
 *   conversation has told it. A packet is followed only as far as its way is predicted.
 * - `any-result`: an action that is not modelled may have any result.
 * - `any-state`: the packet may belong to any connection, and anything may have been learned.
 * - `any-ports`: each port may be up or down.
 * - `any-packet`: frames that no probe imitates enter too, and so do the controller's.
 * - `comparison`: as the last, and each effect is recorded, so that two switches can be compared.
 */
// prettier-ignore
const ASSUMPTIONS = [
  'first-packet', 'any-result', 'any-state', 'any-ports', 'any-packet', 'comparison',
] as const;

export type Assumption = (typeof ASSUMPTIONS)[number];

export function includes(assumption: Assumption, least: Assumption): boolean {
  return ASSUMPTIONS.indexOf(assumption) >= ASSUMPTIONS.indexOf(least);
}

/** Whether all that is asked is which rules can be hit, so that a packet's copies need no tie. */
export function asksOnlyReach(assumption: Assumption): boolean {
  return assumption !== 'first-packet' && assumption !== 'comparison';
}
