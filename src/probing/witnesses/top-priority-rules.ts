import { type Match, matchKey, matches, valuesOf } from '../../network/match.js';
import type { Network } from '../../network/network.js';
import { MAX_PRIORITY } from '../../network/rule.js';
import type { Arrival } from '../../network/trajectory.js';
import { fingerprintOf } from '../fingerprint.js';
import type { RuleStats } from '../testbed.js';

/**
 * Real rules at the top priority of table 0. Nothing can stand above one, so a packet that it
 * matches may pass the redirect rule by, and the rule's own counter has to tell of the arrival.
 */
export class TopPriorityRules {
  readonly #bySwitch = new Map<string, Match[]>();

  /** `tables` is what the switches are known to hold. */
  constructor(tables: Network) {
    for (const { name, rules } of tables.switches.values()) {
      const found: Match[] = [];
      for (let row = 0; row < rules.size; row++) {
        if (rules.priority(row) === MAX_PRIORITY && rules.table(row) === 0)
          found.push(rules.match(row));
      }
      if (found.length > 0) this.#bySwitch.set(name, found);
    }
  }

  /** The keys of those that match this arrival. */
  of(arrival: Arrival): string[] {
    const topPriority = this.#bySwitch.get(arrival.switch);
    if (!topPriority) return [];
    const headers = {
      ...arrival.metadata,
      ...valuesOf(fingerprintOf(arrival).match),
      in_port: BigInt(arrival.inPort),
    };
    return topPriority
      .filter((match) => matches(match, headers))
      .map((match) => keyOf(arrival.switch, match));
  }
}

/** The packet counts of a switch's top-priority rules, by their keys. */
export function topPriorityCounts(name: string, stats: readonly RuleStats[]): [string, number][] {
  return stats
    .filter(({ rule }) => rule.priority === MAX_PRIORITY)
    .map(({ rule, packets }) => [keyOf(name, rule.match), packets]);
}

function keyOf(name: string, match: Match): string {
  return `${name}|top|${matchKey(match)}`;
}
