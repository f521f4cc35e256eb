import { Predictor } from '../hsa/predictor.js';
import type { Network } from '../network/network.js';
import type { RuleRef } from '../network/rule.js';
import { twinFinder } from './compare-tables.js';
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
  const isIntended = twinFinder(intended);
  return ({ hop, action }) => {
    if (!hop || action === 'delay') return undefined;
    return predictor
      .step(hop.arrival)
      .flatMap(({ rules }) => rules.map((row) => ({ switch: hop.arrival.switch, row })))
      .find((ref) => !isIntended(reported, ref));
  };
}
