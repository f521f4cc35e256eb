import { expect, test } from '@jest/globals';
import { attacksOf } from '../support/campaign.js';

test("the campaign has the paper's counts and mix", () => {
  const attacks = attacksOf(1);
  const tally = (keyOf: (attack: (typeof attacks)[number]) => string | number) => {
    const counts: Record<string, number | undefined> = {};
    for (const key of attacks.map(keyOf)) counts[key] = (counts[key] ?? 0) + 1;
    return counts;
  };
  expect(tally(({ network }) => network)).toEqual({ aarnet: 50, zib54: 250, sprint: 200 });
  expect(tally(({ parts }) => parts.length)).toEqual({ 1: 392, 4: 36, 6: 36, 9: 36 });
  expect(tally(({ parts }) => parts[0].action)).toEqual({
    replay: 200,
    drop: 150,
    misroute: 25,
    generate: 50,
    delay: 75,
  });
  expect(Object.values(tally(({ parts }) => parts[0].scope)).sort()).toEqual([
    83, 83, 83, 83, 84, 84,
  ]);
});
