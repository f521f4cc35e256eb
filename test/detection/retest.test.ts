import { expect, test } from '@jest/globals';
import { standsOut } from '../../src/detection/retest.js';

test.each([
  ['always late, and its rest never', [38, 38], [0, 88], true],
  ['late once in ten, and its rest never', [20, 200], [0, 88], true],
  ['always late, and its rest by accident', [38, 38], [2, 150], true],
  ['about as often late as its rest', [30, 500], [5, 220], false],
])('a way that is %s', (_, [a, b], [c, d], expected) => {
  const record = (affected: number, sent: number) => ({ affected, sent, confidence: 0 });
  expect(standsOut(record(a, b), record(c, d))).toBe(expected);
});
