import { Predictor } from '../hsa/predictor.js';
import { dataKey } from '../network/actions.js';
import { matchKey } from '../network/match.js';
import { type Network, switchOf } from '../network/network.js';
import type { RuleRef } from '../network/rule.js';
import type { Deviation } from './deviation.js';

/** Names the reported rule behind a deviation, if the reported tables hold one. */
export type CauseFinder = (deviation: Deviation) => RuleRef | undefined;

/**
 * The cause is the first rule that the packet hits in the reported tables and that the intended
 * ones lack. It only sorts findings and explains them: the accusation rests on the packet.
 */
export function causeFinder(intended: Network, reported: Network | undefined): CauseFinder {
  if (!reported) return () => undefined;
  const predictor = new Predictor(reported);
  const intendedKeys = new Map<string, Set<string>>();
  const isIntended = (ref: RuleRef): boolean => {
    let keys = intendedKeys.get(ref.switch);
    if (!keys) {
      const { size } = switchOf(intended, ref.switch).rules;
      keys = new Set(
        Array.from({ length: size }, (_, row) => effectKey(intended, { ...ref, row })),
      );
      intendedKeys.set(ref.switch, keys);
    }
    return keys.has(effectKey(reported, ref));
  };
  return ({ hop, action }) => {
    if (!hop || action === 'delay') return undefined;
    return predictor
      .step(hop.arrival)
      .flatMap(({ rules }) => rules.map((row) => ({ switch: hop.arrival.switch, row })))
      .find((ref) => !isIntended(ref));
  };
}

/** Equal for rules that do the same to the same packets, in whichever network. */
export function effectKey(network: Network, { switch: name, row }: RuleRef): string {
  const { rules } = switchOf(network, name);
  return `${rules.table(row)}|${rules.priority(row)}|${matchKey(rules.match(row))}|${dataKey(rules.actions(row))}`;
}
