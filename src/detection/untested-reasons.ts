/** Why a rule that packets can reach may go untested, as `--allow-untested` names it. */
export const UNTESTED_REASONS = [
  'stateful',
  'not-modelled',
  'port-state',
  'unusual-packet',
  'held-back',
  'missed',
  'unseen',
] as const;
export type UntestedReason = (typeof UNTESTED_REASONS)[number];
