import { expect, test } from '@jest/globals';
import { Classifier } from '../../src/hsa/classifier.js';
import { makeMatch, matchKey, matches } from '../../src/network/match.js';
import { Random } from '../../src/network/random.js';
import { RuleList, RulePool } from '../../src/network/rule-list.js';
import { NO_OPTIONS } from '../../src/network/rule.js';

test('finds what a linear search finds, in switches that share a growing pool', () => {
  const random = new Random(1);
  const pool = new RulePool();
  const address = () => (random.bits(3) << 125n) | random.bits(3);
  for (const size of [0, 1, 40, 2000]) {
    const distinct = new Map(
      Array.from({ length: size }, () => {
        const match = makeMatch([
          { field: 'reg0', value: random.bits(4), mask: random.bits(4) },
          { field: 'ipv6_dst', value: address(), mask: address() },
        ]);
        const [table, priority] = [random.below(2), random.below(30)];
        const rule = { table, priority, match, actions: [], options: NO_OPTIONS };
        return [`${table} ${priority} ${matchKey(match)}`, rule];
      }),
    );
    const rules = RuleList.from(distinct.values(), pool);
    const classifier = new Classifier(rules);
    for (let count = 0; count < 100; count++) {
      const headers = { reg0: random.bits(4), ipv6_dst: address() };
      const all = [...Array(rules.size).keys()].filter(
        (row) => rules.table(row) === 1 && matches(rules.match(row), headers),
      );
      const best = Math.max(...all.map((row) => rules.priority(row)));
      expect(classifier.find(1, headers, () => true)).toEqual(
        all.filter((row) => rules.priority(row) === best),
      );
    }
  }
});
