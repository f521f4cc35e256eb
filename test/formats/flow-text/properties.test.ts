import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import {
  formatActions,
  formatMatch,
  parseActions,
  parseMatch,
} from '../../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../../src/formats/network-file.js';
import type { Action } from '../../../src/network/actions.js';
import { InputError } from '../../../src/network/errors.js';
import { FIELDS, type Field, ones } from '../../../src/network/fields.js';
import { makeMatch } from '../../../src/network/match.js';
import { alternativesOf } from '../../../src/network/prerequisites.js';
import { GROUP_SAMPLES, RULE_SAMPLES } from '../../support/rule-samples.js';

const RUNS = { seed: 20, numRuns: 600 };

/** Fragments have fewer names than bit patterns, and some fields imply or need others. */
const isFree = ({ name }: Field) =>
  !/^(?:ip_frag|packet_type|ct_tp_...|tun_metadata[1-9].*)$/.test(name);

function maskedValue(fields: readonly Field[]) {
  return fc.constantFrom(...fields).chain((field) => {
    const all = ones(field.bits);
    const most = field.format === 'port' ? 0xfeffn : all;
    const mask = field.maskable ? fc.oneof(fc.constant(all), fc.bigInt(1n, all)) : fc.constant(all);
    return fc
      .tuple(fc.bigInt(0n, most), mask)
      .map(([value, bits]) => ({ field, value: value & bits, mask: bits }));
  });
}

test('a match on any field, with any mask, is read back as it was printed', () => {
  const bases = FIELDS.filter((field) => field.slices[0].base === field.name && isFree(field));
  const free = fc.array(maskedValue(bases.filter(({ prerequisite }) => prerequisite === 'none')), {
    maxLength: 3,
  });
  fc.assert(
    fc.property(free, maskedValue(bases), fc.nat(), (others, { field, value, mask }, choice) => {
      const shapes = alternativesOf(field.prerequisite);
      const match = makeMatch([
        ...others.map((other) => ({ ...other, field: other.field.name })),
        ...shapes[choice % shapes.length],
        { field: field.name, value, mask },
      ]);
      expect(parseMatch(formatMatch(match))).toEqual(match);
    }),
    RUNS,
  );
});

test('a rewrite of any field is read back as it was printed', () => {
  const writable = FIELDS.filter(
    (field) => field.writable && isFree(field) && (field.nxm ?? field.oxm),
  );
  fc.assert(
    fc.property(maskedValue(writable), fc.nat(), fc.nat(), ({ field, value, mask }, a, b) => {
      const offset = a % field.bits;
      const part = { field: field.name, offset, bits: 1 + (b % (field.bits - offset)) };
      const actions: Action[] = [
        { type: 'set_field', field: field.name, value, ...(mask !== ones(field.bits) && { mask }) },
        { type: 'move', source: part, target: part },
      ];
      expect(parseActions(formatActions(actions))).toEqual(actions);
    }),
    RUNS,
  );
});

const NETWORK = `version: 1
switches:
  s1: &plain
    ports: {1: eth1, 2: {type: vxlan, tag: 5, trunks: [1], options: {key: flow}}}
    tables: {acl: 1}
    dpid: "01"
    flows: ["table=acl,in_port=eth1 actions=2"]
    meters: ["meter=1 kbps bands=type=drop rate=1"]
  s2: {<<: *plain, dpid: "02"}
links: [["s1:2", "s2:2"]]
expect:
  - {from: "s1:1", packet: ip, reaches: s2}
`;

test.each([
  ['flow text', [...RULE_SAMPLES, ...GROUP_SAMPLES].map(([text]) => text)],
  ['a network file', [NETWORK]],
])('corrupt %s loads or gives an input error with its place', async (_, samples) => {
  const junk = fc.oneof(
    fc.string({ maxLength: 3, unit: 'binary' }),
    fc.constantFrom(...'()[]{}",:=/*&!-.0 \n'.split(''), '->', '!!set ', '? ', '99999999999'),
  );
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(6), junk), { minLength: 1, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...samples), edits, async (sample, changes) => {
      const text = changes.reduce((before, [position, cut, added]) => {
        const at = position % (before.length + 1);
        return before.slice(0, at) + added + before.slice(at + cut);
      }, sample);
      await parseNetwork(text, { file: 'in', allowFiles: false }).catch((error: unknown) => {
        expect(error).toBeInstanceOf(InputError);
        expect(error).toHaveProperty('place.file', 'in');
      });
    }),
    RUNS,
  );
});
