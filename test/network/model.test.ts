import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { allActions, dataKey } from '../../src/network/actions.js';
import { Cabling } from '../../src/network/cabling.js';
import { InputError } from '../../src/network/errors.js';
import { FIELDS, fieldOf, findField } from '../../src/network/fields.js';
import { covers, lower, makeMatch, matchKey, matches, overlaps } from '../../src/network/match.js';
import type { Network, Switch } from '../../src/network/network.js';
import { PORT, portAddress } from '../../src/network/ports.js';
import { alternativesOf, guarantees, meets } from '../../src/network/prerequisites.js';
import { Random } from '../../src/network/random.js';
import { RuleList, RulePool } from '../../src/network/rule-list.js';
import { NO_OPTIONS, type Rule } from '../../src/network/rule.js';

describe('the table of fields', () => {
  test('no two fields share a name or a wire id', () => {
    const ids = FIELDS.flatMap(({ nxm, oxm }) => [nxm ?? [], oxm ?? []].flat());
    const keys = [
      ...FIELDS.flatMap(({ name, aliases }) => [name, ...aliases]),
      ...ids.flatMap(({ name, wireClass, wireField }) => [name, `${wireClass}/${wireField}`]),
    ];
    expect(new Set(keys).size).toBe(keys.length);
    expect(findField('dl_src')).toBe(findField('OXM_OF_ETH_SRC'));
  });

  test('a prerequisite comes before what depends on it', () => {
    const late = FIELDS.filter(({ prerequisite, order }) =>
      alternativesOf(prerequisite)
        .flat()
        .some(({ field }) => fieldOf(field).order >= order),
    );
    expect(late).toEqual([]);
  });
});

describe('matches', () => {
  test('views are restated on base fields', () => {
    expect(lower({ field: 'xreg1', value: 0x1_00000002n })).toMatchObject([
      { field: 'reg2', value: 1n },
      { field: 'reg3', value: 2n },
    ]);
    expect(lower({ field: 'nw_tos', value: 20n })).toEqual([
      { field: 'ip_dscp', value: 5n, mask: 63n },
    ]);
    expect(lower({ field: 'in_port_nxm', value: 0xfffen })[0]?.value).toBe(BigInt(PORT.LOCAL));
  });

  test('the later of two constraints holds where they meet', () => {
    const first = { field: 'reg0', value: 3n, mask: 3n } as const;
    expect(makeMatch([first, { field: 'reg0', value: 4n, mask: 6n }])).toEqual([
      { field: 'reg0', value: 5n, mask: 7n },
    ]);
  });

  test('overlaps, covers and matchKey agree with trying every packet', () => {
    const bits = fc.bigInt(0n, 3n);
    const match = fc
      .array(
        fc.record({
          field: fc.constantFrom('reg0' as const, 'reg1' as const),
          value: bits,
          mask: bits,
        }),
        { maxLength: 3 },
      )
      .map(makeMatch);
    const packets = Array.from({ length: 16 }, (_, n) => ({
      reg0: BigInt(n & 3),
      reg1: BigInt(n >> 2),
    }));
    fc.assert(
      fc.property(match, match, (a, b) => {
        const ofB = packets.filter((packet) => matches(b, packet));
        expect(overlaps(a, b)).toBe(ofB.some((packet) => matches(a, packet)));
        expect(covers(a, b)).toBe(ofB.every((packet) => matches(a, packet)));
        expect(matchKey(a) === matchKey(b)).toBe(covers(a, b) && covers(b, a));
      }),
      { seed: 1, numRuns: 500 },
    );
  });

  test('a prerequisite needs all of one of its shapes', () => {
    const protocol = { field: 'nw_proto', value: 6n } as const;
    expect(guarantees(makeMatch([protocol]), 'tcp')).toBe(false);
    expect(guarantees(makeMatch([protocol, { field: 'eth_type', value: 0x86ddn }]), 'tcp')).toBe(
      true,
    );
    expect(meets({ eth_type: 0x800n, nw_proto: 58n }, 'icmp')).toBe(false);
  });
});

test('a rule list gives back its rules, and shares their parts', () => {
  const rules = Array.from({ length: 100 }, (_, n): Rule => ({
    table: 254 - n,
    priority: 65535 - n,
    match: makeMatch([{ field: 'reg0', value: BigInt(n % 5) }]),
    actions: [{ type: 'output', port: n % 2 }],
    options: NO_OPTIONS,
    line: n + 1,
  }));
  const list = RuleList.from(rules, new RulePool());
  expect([...list]).toEqual(rules);
  expect([list.pool.matches.size, list.pool.actions.size]).toEqual([5, 2]);
  list.replace(0, list.actionsId(1), list.optionsId(1), 7);
  expect(list.get(0)).toEqual({ ...rules[0], actions: rules[1].actions, line: 7 });
});

test('actions are walked in depth, and keyed whatever the order of their keys', () => {
  const walked = [
    ...allActions([{ type: 'clone', actions: [{ type: 'exit' }] }, { type: 'pop_vlan' }]),
  ];
  expect(walked.map(({ type }) => type)).toEqual(['clone', 'exit', 'pop_vlan']);
  expect(dataKey({ a: 1, b: 'x', c: undefined })).toBe(dataKey({ b: 'x', a: 1 }));
  expect(dataKey(['a,b'])).not.toBe(dataKey(['a', 'b']));
});

test('an edge port is up and in no link', () => {
  const pool = new RulePool();
  const named = (name: string): [string, Switch] => {
    const ports = new Map(
      [1, 2, 3].map((number) => [
        number,
        { number, type: 'system', down: number === 3, options: {} } as const,
      ]),
    );
    return [
      name,
      {
        name,
        dialect: 'ovs',
        ports,
        rules: new RuleList(pool),
        groups: new Map(),
        meters: new Map(),
      },
    ];
  };
  const [a, b] = [
    { switch: 'a', port: 1 },
    { switch: 'b', port: 2 },
  ];
  const network: Network = {
    name: 'n',
    switches: new Map(['a', 'b'].map(named)),
    links: [[a, b]],
    expectations: [],
    pool,
  };
  const cabling = new Cabling(network);
  expect([cabling.peer(a), cabling.peer(b)]).toEqual([b, a]);
  expect(cabling.edgePorts().map(portAddress)).toEqual(['a:2', 'b:1']);
});

test('randomness repeats with its seed, and a fork is untouched by earlier draws', () => {
  const used = new Random(1);
  expect(used.bits(128)).toBe(new Random(1).bits(128));
  expect(used.bits(128)).not.toBe(new Random(2).bits(128));
  expect(used.fork('x').bits(64)).toBe(new Random(1).fork('x').bits(64));
  expect(new Set(Array.from({ length: 200 }, () => used.below(3)))).toEqual(new Set([0, 1, 2]));
});

test('an input error starts with its place', () => {
  expect(new InputError('bad.', { file: 'f', line: 3 }).message).toBe('f:3: bad.');
});
