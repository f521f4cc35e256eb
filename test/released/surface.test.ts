import { expect, test } from '@jest/globals';
import { unpacked } from './fixtures.js';
import { brokenPromises, readSurface } from './surface.js';

test('each export, flag, route, metric and JSON key of the release is still there', async () => {
  const released = unpacked('surface.txt').toString().split('\n');
  const surface = await readSurface();
  expect(brokenPromises(released, surface)).toEqual([]);

  const lost = ['wedgetail audit --seed VALUE', 'audit.schema.json .verdict may be "faults"'];
  const lessened = surface.filter((line) => !lost.includes(line));
  expect(brokenPromises(released, lessened)).toEqual(lost);
});
