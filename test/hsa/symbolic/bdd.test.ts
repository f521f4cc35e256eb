import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { ALL, Bdd, NONE } from '../../../src/hsa/symbolic/bdd.js';
import { DEFAULT_LIMITS, LimitError } from '../../../src/hsa/symbolic/limits.js';
import { SetIndex } from '../../../src/hsa/symbolic/set-index.js';

const VARIABLES = 6;
const POINTS = Array.from({ length: 2 ** VARIABLES }, (_, point) =>
  Uint8Array.from({ length: VARIABLES }, (_, bit) => (point >> bit) & 1),
);

/** Each variable is 0, 1 or open. */
const cube = fc.array(fc.constantFrom(0, 1, undefined), {
  minLength: VARIABLES,
  maxLength: VARIABLES,
});
const cubes = fc.array(cube, { maxLength: 12 });
type Cube = (number | undefined)[];

const holds = (bits: Cube, point: Uint8Array) =>
  bits.every((bit, n) => bit === undefined || bit === point[n]);

function setOf(bdd: Bdd, bits: Cube) {
  return bdd.intersection(
    bits.map((bit, n) =>
      bit === undefined ? ALL : bit ? bdd.variable(n) : bdd.not(bdd.variable(n)),
    ),
  );
}

test('set operations agree with truth tables', () => {
  const bdd = new Bdd(DEFAULT_LIMITS);
  const members = (set: number) => POINTS.filter((point) => bdd.has(set, point));
  const property = fc.property(cubes, cubes, (left, right) => {
    const [a, b] = [left, right].map((list) => bdd.union(list.map((bits) => setOf(bdd, bits)))) as [
      number,
      number,
    ];
    const inA = (point: Uint8Array) => left.some((bits) => holds(bits, point));
    const inB = (point: Uint8Array) => right.some((bits) => holds(bits, point));
    expect(members(bdd.and(a, b))).toEqual(POINTS.filter((p) => inA(p) && inB(p)));
    expect(members(bdd.without(a, b))).toEqual(POINTS.filter((p) => inA(p) && !inB(p)));
    expect(bdd.meets(a, b)).toBe(POINTS.some((p) => inA(p) && inB(p)));
    expect(bdd.or(a, b)).toBe(bdd.not(bdd.and(bdd.not(a), bdd.not(b))));
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('an index finds exactly the sets that hold a point', () => {
  const bdd = new Bdd(DEFAULT_LIMITS);
  const property = fc.property(cubes, (list) => {
    const sets = list.map((bits) => setOf(bdd, bits));
    const index = new SetIndex(bdd, sets);
    expect(POINTS.map((point) => index.holding(point))).toEqual(
      POINTS.map((point) => [...list.keys()].filter((id) => holds(list[id], point))),
    );
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test('steering changes only the variables that have to change', () => {
  const bdd = new Bdd(DEFAULT_LIMITS);
  const values = Uint8Array.of(1, 0, 1, 0, 1, 0);
  bdd.steer(setOf(bdd, [1, 1, undefined, undefined, 0]), values);
  expect([...values]).toEqual([1, 1, 1, 0, 0, 0]);
});

test('steering into two sets ends where steering into their intersection does', () => {
  const bdd = new Bdd(DEFAULT_LIMITS);
  const sets = cubes.map((list) => bdd.union(list.map((bits) => setOf(bdd, bits))));
  const property = fc.property(sets, sets, fc.constantFrom(...POINTS), (a, b, point) => {
    fc.pre(bdd.meets(a, b));
    const [actual, expected] = [point.slice(), point.slice()];
    bdd.steerIntoBoth(a, b, actual);
    bdd.steer(bdd.and(a, b), expected);
    expect(actual).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a set that has no small diagram meets the limit on nodes', () => {
  const bdd = new Bdd({ ...DEFAULT_LIMITS, diagramNodes: 2 ** 15 });
  const differing = () =>
    Array.from({ length: 32 }, (_, n) => bdd.xor(bdd.variable(n), bdd.variable(32 + n))).reduce(
      (set, bit) => bdd.or(set, bit),
      NONE,
    );
  expect(differing).toThrow(LimitError);
});
