import { expect, test } from '@jest/globals';
import { Random } from '../../../src/network/random.js';
import { rankSwitches } from '../../../src/probing/ranking/zones.js';

function zoneNames(paths: string[], switches: string, seed = 1) {
  const zones = rankSwitches(
    paths.map((path) => path.split('')),
    switches.split(''),
    new Random(seed),
  );
  return zones.map((zone) => zone.switches.map(({ name }) => name).join(''));
}

test('puts the hub first and the switches on no path last', () => {
  expect(zoneNames(['ahb', 'ahb', 'ahc', 'ah', 'h', 'h'], 'zcbah')).toEqual(['h', 'a', 'bc', 'z']);
});

test('with no paths, gives one zone in an order that only the seed decides', () => {
  const [zone, other] = zoneNames([], 'abcdefgh');
  expect([zone.split('').sort().join(''), other]).toEqual(['abcdefgh', undefined]);
  expect(zoneNames([''], 'abcdefgh')).toEqual([zone]);
  expect(zoneNames([], 'abcdefgh', 2)).not.toEqual([zone]);
  expect(zoneNames(['ab'], '')).toEqual([]);
});

test('counts a looping packet once, and lists only the given switches, each once', () => {
  expect(rankSwitches([['a', 'x', 'a', 'x', 'a'], ['x']], ['a', 'a'], new Random(1))).toEqual([
    { switches: [{ name: 'a', score: 0.5 }] },
  ]);
});

test('a sample of many paths gives true shares, and keeps paths taken once', () => {
  const random = new Random(5);
  const names = Array.from({ length: 60 }, (_, index) => `s${index}`);
  const rare = ['r1', 'r2', 'r3'];
  const skewed = () => names[Math.floor(random.fraction() ** 2 * names.length)];
  const paths = Array.from({ length: 50_000 }, () => [skewed(), skewed(), skewed()]);
  paths.push(...rare.map((name) => ['s0', name]));

  const zones = rankSwitches(paths.values(), [...names, ...rare, 'idle'], random);
  expect(zones.at(-1)).toEqual({ switches: [{ name: 'idle', score: 0 }] });
  const ranked = zones.flatMap((zone) => zone.switches);
  expect(ranked).toHaveLength(64);
  for (const { name, score } of ranked) {
    const share = paths.filter((path) => path.includes(name)).length / paths.length;
    expect(Math.abs(score - share)).toBeLessThan(0.02);
  }
}, 60_000);
