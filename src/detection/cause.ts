import { Predictor } from '../hsa/predictor.js';
import type { Network } from '../network/network.js';
import type { RuleRef } from '../network/rule.js';
import { likeSeen, replayAt } from '../probing/conversation.js';
import { twinFinder } from './compare-tables.js';
import type { Deviation } from './deviation.js';

/** What the reported tables hold that explains a deviation. */
export interface Cause {
  /** The first rule that the packet hits in the reported tables and that the intended ones lack. */
  readonly reportedRule?: RuleRef;
  /** The first that it should have hit and that the reported ones lack. */
  readonly missingRule?: RuleRef;
  /** All rules that it, and its conversation, hit at the switch, by either tables. */
  readonly rulesMet: Record<'intended' | 'reported', readonly RuleRef[]>;
}

export type CauseFinder = (deviation: Deviation) => Cause | undefined;

/**
 * Where the packet itself hits no rule that differs, one that an earlier packet of its conversation
 * hit may have committed wrongly. A cause only sorts findings and explains them: the accusation
 * rests on the packet.
 */
export function causeFinder(intended: Network, reported: Network | undefined): CauseFinder {
  if (!reported) return () => undefined;
  const predictors = { intended: new Predictor(intended), reported: new Predictor(reported) };
  const isIntended = twinFinder(intended);
  const isReported = twinFinder(reported);
  return ({ hop, action, result: { probe, hops } }) => {
    if (!hop || action === 'delay') return undefined;
    const { arrival, step, seen, extra } = hop;
    const name = arrival.switch;
    const refs = (rows: readonly number[]): RuleRef[] => rows.map((row) => ({ switch: name, row }));
    const earlier = replayAt(name, probe, predictors.reported, hops.slice(0, hops.indexOf(hop)));
    const sent = [...seen, ...extra];
    const steps = likeSeen(
      predictors.reported.step(arrival, { state: earlier.state, seen: sent }),
      sent,
    );
    const met = refs([...steps.flatMap(({ rules }) => rules), ...earlier.rules]);
    const due = refs([...(step?.rules ?? []), ...replayAt(name, probe, predictors.intended).rules]);
    return {
      reportedRule: met.find((ref) => !isIntended(reported, ref)),
      missingRule: due.find((ref) => !isReported(intended, ref)),
      rulesMet: { intended: due, reported: met },
    };
  };
}
