import type { Actions } from './actions.js';
import { type Match, matchKey } from './match.js';

export const DEFAULT_PRIORITY = 0x8000;
export const MAX_PRIORITY = 0xffff;

/** Bits of `RuleOptions.flags`, numbered as in OpenFlow 1.3. */
export const RULE_FLAGS = {
  send_flow_rem: 1,
  check_overlap: 2,
  reset_counts: 4,
  no_packet_counts: 8,
  no_byte_counts: 16,
} as const;

/** What a rule carries that does not decide a packet's way. */
export interface RuleOptions {
  readonly cookie: bigint;
  /** In seconds; 0 is never. */
  readonly idleTimeout: number;
  readonly hardTimeout: number;
  readonly flags: number;
  readonly importance: number;
  /** The dump that it came from says that packets have hit it. No part of the rule's meaning. */
  readonly hasTraffic?: true;
}

export const NO_OPTIONS: RuleOptions = {
  cookie: 0n,
  idleTimeout: 0,
  hardTimeout: 0,
  flags: 0,
  importance: 0,
};

/** A flow entry. Its table, priority and match are its identity within a switch. */
export interface Rule {
  readonly table: number;
  readonly priority: number;
  readonly match: Match;
  readonly actions: Actions;
  readonly options: RuleOptions;
  /** Its line in the file that the switch's rules came from. */
  readonly line?: number;
}

/** One rule of a network: a row of that switch's `RuleList`. */
export interface RuleRef {
  readonly switch: string;
  readonly row: number;
}

/** Equal for rules of which a table holds only one. */
export function ruleKey({
  table,
  priority,
  match,
}: Pick<Rule, 'table' | 'priority' | 'match'>): string {
  return `${table}/${priority}/${matchKey(match)}`;
}
