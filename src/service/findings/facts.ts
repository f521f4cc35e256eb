import { entryKey, ruleMeaning } from '../../detection/compare-tables.js';
import type { Finding } from '../../detection/finding.js';
import { type Network, switchOf } from '../../network/network.js';
import type { PortRef } from '../../network/ports.js';
import type { RuleRef } from '../../network/rule.js';
import { MAX_RULES } from '../../report/finding.js';
import type { PlacedRule } from '../../response/effects.js';

/** What the service reasons with about a finding. Its document says the same for people. */
export interface FindingFacts {
  readonly port?: PortRef;
  /** The intended rules under which it showed. */
  readonly rules: readonly PlacedRule[];
  /** Those of them that the switch did not hold. */
  readonly missing?: readonly PlacedRule[];
  /** The switch's own rule that explains it. */
  readonly added?: PlacedRule;
}

export function factsOf(
  { port, rules: refs, reportedRule }: Finding,
  { network, reported }: { readonly network: Network; readonly reported?: Network },
): FindingFacts {
  const rules = refs.slice(0, MAX_RULES).map((ref) => ruleAt(network, ref));
  if (!reported) return { port, rules };
  const held = new RuleIndex(reported);
  const missing = rules.filter((rule) => !held.has(rule));
  return { port, rules, missing, added: reportedRule && ruleAt(reported, reportedRule) };
}

/** Finds rules in a network by their meaning. Only the switches that are asked about are indexed. */
export class RuleIndex {
  readonly #rows = new Map<string, Map<string, number>>();

  constructor(private readonly network: Network) {}

  /** Whether the switch has a rule that does the same to the same packets. */
  has(placed: PlacedRule): boolean {
    const row = this.rowOf(placed);
    if (row === undefined) return false;
    const found = switchOf(this.network, placed.switch).rules.get(row);
    return ruleMeaning(found) === ruleMeaning(placed.rule);
  }

  /** The row of the rule that has this one's place, whatever its actions. */
  rowOf({ switch: name, rule }: PlacedRule): number | undefined {
    let rows = this.#rows.get(name);
    if (!rows) {
      const rules = this.network.switches.get(name)?.rules ?? [];
      rows = new Map(Array.from(rules, (each, row) => [entryKey({ rule: each }), row]));
      this.#rows.set(name, rows);
    }
    return rows.get(entryKey({ rule }));
  }
}

function ruleAt(network: Network, { switch: name, row }: RuleRef): PlacedRule {
  return { switch: name, rule: switchOf(network, name).rules.get(row) };
}
