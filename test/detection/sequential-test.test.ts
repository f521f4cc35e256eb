import { describe, expect, test } from '@jest/globals';
import { SequentialTest } from '../../src/detection/sequential-test.js';
import { Random } from '../../src/network/random.js';

function run(allowance: number, rate: number, random: Random) {
  let trial = new SequentialTest({ allowance, minimum: 0.1 }, 0, 0);
  while (!trial.decision) {
    const affected = trial.affected + Number(random.fraction() < rate);
    trial = new SequentialTest({ allowance, minimum: 0.1 }, trial.sent + 1, affected);
  }
  return trial;
}

const confirmations = (rate: number) => {
  const random = new Random(rate);
  return Array.from({ length: 1000 }, () => run(0.03, rate, random)).filter(
    ({ decision }) => decision === 'confirmed',
  ).length;
};

describe('the sequential test', () => {
  test.each([0.005, 0.02, 0.03])('confirms nobody who loses a share of %d', (rate) => {
    expect(confirmations(rate)).toBe(0);
  });

  test('confirms a grey hole of 10%', () => {
    expect(confirmations(0.1)).toBeGreaterThanOrEqual(997);
  });

  test('needs three losses in a row where nothing is ever lost, and five under load', () => {
    expect(run(0.001, 1, new Random(1)).sent).toBe(3);
    expect(run(0.03, 1, new Random(1)).sent).toBe(5);
  });

  test('confirms only at its stated confidence', () => {
    const trial = new SequentialTest({ allowance: 0.03, minimum: 0.1 }, 1, 1);
    expect(trial.decision).toBeUndefined();
    expect(trial.confidence).toBeCloseTo(1 - 0.09 / (0.1 + 0.55 + 0.99), 9);
    expect(run(0.03, 0.5, new Random(2)).confidence).toBeGreaterThanOrEqual(0.999999);
  });
});
