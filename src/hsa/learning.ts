import type { LearnAction } from '../network/actions.js';
import { type Headers, ones } from '../network/fields.js';
import { makeMatch, matches } from '../network/match.js';
import { type Pass, giveUpOn } from './pass.js';

/** Notes which packets the learned rule would match. The rule itself is not added. */
export function learn(pass: Pass, { table, priority, specs, result, limit }: LearnAction): void {
  const constraints = specs.flatMap((spec) => {
    if (spec.kind !== 'match') return [];
    const { field, offset, bits } = spec.target;
    const value = typeof spec.source === 'bigint' ? spec.source : pass.flow.read(spec.source);
    return [{ field, value: value << BigInt(offset), mask: ones(bits) << BigInt(offset) }];
  });
  (pass.learned ??= []).push({ row: pass.row, table, priority, match: makeMatch(constraints) });
  if (!result) return;
  pass.flow.write(result, 1n);
  if (limit) giveUpOn(pass, 'learn');
}

/** Gives up if a rule that this packet has just taught could take it from one of `priority`. */
export function heedLearned(pass: Pass, table: number, headers: Headers, priority: number): void {
  for (const rule of pass.learned ?? []) {
    if (rule.table === table && rule.priority >= priority && matches(rule.match, headers)) {
      giveUpOn(pass, 'learn', rule.row);
    }
  }
}
