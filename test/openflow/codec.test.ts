import { readFileSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { parseActions, parseMatch } from '../../src/formats/flow-text/index.js';
import { type Action, allActions } from '../../src/network/actions.js';
import { actionList } from '../../src/openflow/actions/action-list.js';
import { decodeMessage, encodeMessage, peekType } from '../../src/openflow/codec.js';
import { Framer } from '../../src/openflow/framer.js';
import { readMatch } from '../../src/openflow/match/from-wire.js';
import type { Message, MessageOf } from '../../src/openflow/messages.js';
import { ruleOfFlow } from '../../src/openflow/rule-reader.js';
import { DecodeError, EncodeError, UnmodelledError } from '../../src/openflow/wire/errors.js';
import { Reader } from '../../src/openflow/wire/reader.js';
import { Writer } from '../../src/openflow/wire/writer.js';
import { dataPath, describeWithData } from '../support/shared-data.js';
import { messageOfRyu } from './ryu-messages.js';
import { comparable, parseRyuJson } from './ryu-values.js';
import { wireSamples } from './wire-samples.js';

const SEEDED = { seed: 13, numRuns: 3000 };

describeWithData("Ryu's samples", () => {
  const whole = () => wireSamples().filter(({ json }) => json);

  test('decode to the values that Ryu gives', () => {
    expect(whole().length).toBeGreaterThan(110);
    for (const { name, bytes, json } of whole()) {
      const expected = messageOfRyu(parseRyuJson(json));
      // These give their payload taken apart. Here it stays the message's last bytes.
      if (name.includes('packet_library')) expected.data = bytes.subarray(-98).toString('hex');
      if (name.includes('onf_flow_monitor')) {
        Object.assign(expected, { entries: undefined, data: bytes.subarray(24).toString('hex') });
      }
      // Ryu keeps these in a map by number; the message has port 7 first.
      if (name.includes('switch_features')) (expected.ports as unknown[]).reverse();
      const header = { version: BigInt(bytes[0]), xid: BigInt(bytes.readUInt32BE(4)) };
      expect([name, comparable(decodeMessage(bytes))]).toEqual([name, { ...header, ...expected }]);
      expect(peekType(bytes)).toBe(expected.type);
    }
  });

  test('encode to the same bytes', () => {
    for (const { name, bytes } of whole()) {
      const encoded = encodeMessage(decodeMessage(bytes));
      expect([name, encoded.toString('hex')]).toEqual([name, bytes.toString('hex')]);
    }
  });

  test('keep their meaning when built afresh, with no spelling to go by', () => {
    // The model knows `sample` only as text.
    for (const { name, bytes } of whole().filter((each) => !each.name.includes('action_sample'))) {
      const message = decodeMessage(bytes);
      const again = decodeMessage(encodeMessage(copyOf(message)));
      expect([name, comparable(again)]).toEqual([name, comparable(message)]);
    }
  });

  test('are refused wherever they are cut', () => {
    for (const { bytes } of wireSamples()) {
      for (let length = 0; length < Math.min(bytes.length, 100); length++) {
        expect(outcomeOf(bytes.subarray(0, length))).toBe('refused');
      }
    }
  });

  test('when corrupt, are refused or decode to something that survives encoding', () => {
    const samples = whole().filter(({ bytes }) => bytes.length < 2000);
    const edit = fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.constantFrom(0, 8, 255)));
    const seen = new Set<string>();
    fc.assert(
      fc.property(
        fc.constantFrom(...samples),
        fc.array(edit, { maxLength: 4 }),
        fc.oneof(fc.constant(0), fc.nat(40)),
        ({ bytes }, edits, cut) => {
          const corrupt = Buffer.from(bytes.subarray(0, Math.max(8, bytes.length - cut)));
          for (const [at, value] of edits) corrupt[at % corrupt.length] = value;
          corrupt.writeUInt16BE(corrupt.length, 2);
          seen.add(outcomeOf(corrupt));
        },
      ),
      { ...SEEDED, numRuns: 5000 },
    );
    expect([...seen].sort()).toEqual(['decoded', 'refused']);
  });

  test('come out of a stream whole, however it is cut up', () => {
    const messages = whole().map(({ bytes }) => bytes);
    const stream = Buffer.concat(messages);
    fc.assert(
      fc.property(fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1 }), (sizes) => {
        const framer = new Framer();
        const lengths: number[] = [];
        const found: Buffer[] = [];
        for (let at = 0, turn = 0; at < stream.length; turn++) {
          framer.push(stream.subarray(at, (at += sizes[turn % sizes.length])), (bytes) => {
            lengths.push(bytes.length);
            found.push(bytes);
          });
        }
        expect(lengths).toEqual(messages.map(({ length }) => length));
        expect(Buffer.concat(found).equals(stream)).toBe(true);
      }),
      { ...SEEDED, numRuns: 20 },
    );
  });
});

describeWithData('the conformance cases', () => {
  test('have flow mods that decode to rules with nothing opaque', () => {
    const lines = readFileSync(dataPath('conformance/of13.jsonl'), 'utf8').trim().split('\n');
    expect(lines).toHaveLength(940);
    for (const hex of lines.flatMap((line) => (JSON.parse(line) as Case).flowMods)) {
      const message = decodeMessage(Buffer.from(hex, 'hex')) as MessageOf<'flow_mod'>;
      const { match, actions } = ruleOfFlow(message);
      expect(readMatch(new Reader(Buffer.from(hex, 'hex'), 4, 48))).toEqual(match);
      expect([...allActions(actions)].filter(({ type }) => type.startsWith('opaque'))).toEqual([]);
      expect(encodeMessage(message).toString('hex')).toBe(hex);
    }
  });
});

interface Case {
  flowMods: string[];
}

describe('what is unknown', () => {
  test.each([
    ['another version', '0305000a00000001beef'],
    ['another type', '0463000a00000001beef'],
    ['another multipart', '041200120000000100630000000000000102'],
    ['another command', '040f0010000000010063000000000001'],
  ])('is kept byte for byte: %s', (_, hex) => {
    const message = decodeMessage(Buffer.from(hex, 'hex'));
    expect(message.type).toBe('unknown');
    expect(encodeMessage(message).toString('hex')).toBe(hex);
  });

  test('in a match is kept, and never makes a wider rule', () => {
    const match = [{ field: 'opaque', bytes: '12340202beef' } as const];
    const decoded = decodeMessage(encodeMessage(flowMod({ match }))) as MessageOf<'flow_mod'>;
    expect(decoded.match).toEqual(match);
    expect(() => ruleOfFlow(decoded)).toThrow(UnmodelledError);
  });
});

describe('actions', () => {
  test('nested without end are refused', () => {
    let actions: Action[] = [];
    for (let depth = 0; depth < 200; depth++) actions = [{ type: 'clone', actions }];
    expect(() => decodeMessage(encodeMessage(flowMod({ actions })))).toThrow(/nested too deeply/);
  });

  test('of any subtype and content are refused or decoded', () => {
    const byte = fc.oneof(fc.constantFrom(0, 0, 1, 2, 4), fc.nat(255));
    const body = fc.array(byte, { minLength: 46, maxLength: 46 });
    fc.assert(
      fc.property(fc.nat(50), fc.constantFrom(16, 24, 32, 56), body, (subtype, length, bytes) => {
        const action = Buffer.from([255, 255, 0, length, 0, 0, 0x23, 0x20, 0, subtype, ...bytes]);
        try {
          expect(actionList.read(new Reader(action.subarray(0, length), 4))).toHaveLength(1);
        } catch (error) {
          expect(error).toBeInstanceOf(DecodeError);
        }
      }),
      SEEDED,
    );
  });

  test.each<[string, Action[]]>([
    ['only as text', [{ type: 'opaque_text', name: 'sample', text: 'sample(probability=1)' }]],
    ['meter at this place', [{ type: 'exit' }, { type: 'meter', id: 1 }]],
    ['does not fit in 16 bits', [{ type: 'resubmit', port: 70_000 }]],
    ['does not fit in a field', Array<Action>(5000).fill({ type: 'output', port: 1 })],
  ])('that the wire cannot say are refused: %s', (reason, actions) => {
    expect(() => encodeMessage(flowMod({ actions }))).toThrow(EncodeError);
    expect(() => encodeMessage(flowMod({ actions }))).toThrow(reason);
  });

  test.each([
    'output:1,CONTROLLER:64,mod_dl_src:02:00:00:00:00:01,mod_nw_dst:192.0.2.1,mod_nw_tos:8',
    'mod_vlan_vid:5,mod_vlan_pcp:3,strip_vlan,mod_tp_dst:80,enqueue:1:2,set_queue:3,group:4',
    'set_field:0x101/0x303->reg1,set_tunnel:5,write_metadata:1/3',
  ])('of OpenFlow 1.0 survive its wire: %s', (text) => {
    const writer = new Writer(1);
    actionList.write(writer, parseActions(text));
    expect(actionList.read(new Reader(writer.finish(), 1))).toEqual(parseActions(text));
  });

  test('are encoded anew once edited', () => {
    const actions = parseActions('load:1->reg0[0..3]');
    const decoded = decodeMessage(encodeMessage(flowMod({ actions }))) as MessageOf<'flow_mod'>;
    const edited = decoded.actions.map((action) => ({ ...action, value: 2n }) as Action);
    expect(decodeMessage(encodeMessage(flowMod({ actions: edited })))).toMatchObject({
      actions: [{ field: 'reg0', value: 2n, mask: 15n }],
    });
  });
});

test("OpenFlow 1.0's exact match outranks its priority", () => {
  const match = {
    ...{ wildcards: 0, inPort: 1, dlSrc: 2n, dlDst: 3n, dlVlan: 0xffff, dlVlanPcp: 0 },
    ...{ dlType: 0x806, nwTos: 0, nwProto: 1, nwSrc: 4, nwDst: 5, tpSrc: 6, tpDst: 7 },
  };
  const rule = ruleOfFlow(flowMod({ version: 1, match }));
  expect(rule.priority).toBe(0xffff);
  expect(rule.match).toEqual(
    parseMatch(
      'arp,in_port=1,dl_src=00:00:00:00:00:02,dl_dst=00:00:00:00:00:03,vlan_tci=0,' +
        'arp_op=1,arp_spa=0.0.0.4,arp_tpa=0.0.0.5',
    ),
  );
});

function flowMod(members: object) {
  return {
    ...{ type: 'flow_mod', version: 4, xid: 1, command: 'add', table: 0, priority: 1, flags: 0 },
    ...{ cookie: 0n, cookieMask: 0n, idleTimeout: 0, hardTimeout: 0, match: [], actions: [] },
    ...{ bufferId: 0xffffffff, outPort: 0xffffffff, outGroup: 0xffffffff, ...members },
  } as MessageOf<'flow_mod'>;
}

function outcomeOf(bytes: Buffer) {
  let message: Message;
  try {
    message = decodeMessage(bytes);
  } catch (error) {
    if (error instanceof DecodeError) return 'refused';
    throw error;
  }
  const again = decodeMessage(encodeMessage(message));
  expect(comparable(again)).toEqual(comparable(message));
  return 'decoded';
}

function copyOf<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) return value;
  if (Array.isArray(value)) return value.map(copyOf) as T;
  return Object.fromEntries(Object.entries(value).map(([key, v]) => [key, copyOf(v)])) as T;
}
