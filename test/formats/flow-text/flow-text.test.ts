import { readFile } from 'node:fs/promises';
import { describe, expect, test } from '@jest/globals';
import * as text from '../../../src/formats/flow-text/index.js';
import { dataKey } from '../../../src/network/actions.js';
import { PORT } from '../../../src/network/ports.js';
import { GROUP_SAMPLES, RULE_SAMPLES } from '../../support/rule-samples.js';
import { dataPath, describeWithData } from '../../support/shared-data.js';

describe('rules', () => {
  test.each(RULE_SAMPLES.map(([written, printed = written]) => [written, printed]))(
    '%s',
    (written, printed) => {
      const rule = text.parseRule(written);
      expect(text.formatRule(rule)).toBe(printed);
      expect(text.parseRule(text.formatRule(structuredClone(rule)))).toEqual(rule);
    },
  );

  test('counters and an add command are no part of a rule', () => {
    const dumped =
      ' cookie=0x0, duration=1.5s, table=1, n_packets=3, n_bytes=9, idle_age=2, ip actions=1';
    expect(text.parseRule(dumped)).toEqual(text.parseRule('add table=1,ip,actions=1'));
  });

  test.each([
    ['ip,nw_dts=192.0.2.1 actions=1', 'is not a field. Did you mean "nw_dst"?'],
    ['prority=1 actions=1', 'Did you mean "priority"?'],
    ['actions=ouput:1', '"ouput" is not an action. Did you mean "output"?'],
    ['actions=NORMA', 'Did you mean "NORMAL"?'],
    ['nw_dst=192.0.2.1 actions=1', 'nw_dst needs ip in the match'],
    ['ip,nw_dst=192.0.2.256 actions=1', 'not an IPv4 address'],
    ['ip,nw_dst=192.0.2.0/33 actions=1', 'at most 32 bits'],
    ['ipv6,ipv6_dst=1::2::3 actions=1', 'not an IPv6 address'],
    ['priority=65536 actions=1', 'the most is 65535'],
    ['dl_type=0x800/0xf00 actions=1', 'cannot have a mask'],
    ['ip,ct_tp_dst=1 actions=1', 'need ct_nw_proto'],
    ['nsh_spi=1 actions=1', 'nsh_spi is not supported'],
    ['ip', 'has no "actions="'],
    ['delete ip', 'changes a table'],
    ['in_port(2),eth(), packets:1, used:0.5s, actions:3', "datapath's cache"],
    ['actions=drop,1', 'drop must be the only action'],
    ['actions=goto_table:1,output:1', 'output cannot follow goto_table'],
    ['actions=output:eth0', 'port "eth0" is unknown'],
    ['actions=load:16->reg0[0..3]', 'too large'],
    ['actions=move:reg0[0..3]->reg1', '4 bits but the destination has 32'],
    ['actions=set_field:1->ct_zone', 'read-only'],
    ['actions=ct(comit)', 'Did you mean "commit"?'],
    ['actions=clone(1', '")" is missing'],
    [`actions=${'clone('.repeat(101)}${')'.repeat(101)}`, 'limit of 100'],
  ])('%s is refused', (rule, reason) => {
    expect(() => text.parseRule(rule)).toThrow(reason);
  });
});

test.each([
  ['no', 0n, 3n],
  ['yes', 1n, 1n],
  ['first', 1n, 3n],
  ['later', 3n, 3n],
  ['not_later', 0n, 2n],
])('nw_frag=%s has the bits that ovs-ofctl sends', (name, value, mask) => {
  expect(text.parseMatch(`ip,nw_frag=${name}`)[1]).toEqual({ field: 'ip_frag', value, mask });
});

describe('actions', () => {
  test.each([
    ['output:CONTROLLER', { type: 'output', port: PORT.CONTROLLER, maxLength: 65535 }],
    ['load:3->reg1[4..7]', { type: 'set_field', field: 'reg1', value: 0x30n, mask: 0xf0n }],
    ['mod_nw_tos:16', { type: 'set_field', field: 'ip_dscp', value: 4n }],
    ['set_vlan_vid:5', { type: 'set_field', field: 'vlan_vid', value: 0x1005n }],
    ['set_field:LOCAL->in_port', { type: 'set_field', field: 'in_port_nxm', value: 0xfffen }],
    ['decap()', { type: 'opaque_text', name: 'decap', text: 'decap()' }],
    ['opaque_action(ffff0008)', { type: 'opaque_action', bytes: 'ffff0008' }],
    ['opaque_instruction(00ff)', { type: 'opaque_instruction', bytes: '00ff' }],
  ])('%s', (written, action) => {
    expect(text.parseActions(written)).toEqual([action]);
    expect(text.parseActions(text.formatActions(text.parseActions(written)))).toEqual([action]);
  });

  test('a spelling does not make two actions differ', () => {
    const [load, set] = ['load:5->reg0[]', 'set_field:5->reg0'].map((each) =>
      text.parseActions(each),
    );
    expect(dataKey(load)).toBe(dataKey(set));
  });

  test("a switch's port names may be bare or quoted", () => {
    const ports = new Map([[3, { number: 3, name: 'eth0', type: 'system', options: {} } as const]]);
    const context = text.contextOf({ name: 's1', ports });
    const actions = text.parseActions('eth0,output:"eth0"', context);
    expect(text.formatActions(actions)).toBe('output:3,output:3');
    expect(() => text.parseActions('output:eth9', context)).toThrow(
      'not a port of s1 (it has eth0)',
    );
  });
});

describe('groups and meters', () => {
  test.each(GROUP_SAMPLES.map(([written, printed = written]) => [written, printed]))(
    '%s',
    (written, printed) => {
      expect(text.formatGroup(text.parseGroup(written))).toBe(printed);
    },
  );

  test('a meter has bands', () => {
    const printed =
      'meter=1 kbps burst stats bands=type=drop rate=9 burst_size=2 type=dscp_remark rate=5 burst_size=1 prec_level=3';
    const meter = text.parseMeter(printed);
    expect(meter.bands).toEqual([
      { type: 'drop', rate: 9, burstSize: 2 },
      { type: 'dscp_remark', rate: 5, burstSize: 1, precedenceLevel: 3 },
    ]);
    expect(text.formatMeter(meter)).toBe(printed);
    expect(text.parseMeter('meter=2,pktps,band=type=drop,rate=1').unit).toBe('pktps');
    expect(() => text.parseMeter('meter=2,band=type=drop,rate=1')).toThrow('kbps or pktps');
  });
});

describeWithData('conformance cases', () => {
  test('all their text parses and prints back', async () => {
    const lines = (await readFile(dataPath('conformance/of13.jsonl'), 'utf8')).trim().split('\n');
    const flows = lines.flatMap((line) => (JSON.parse(line) as { flows?: string[] }).flows ?? []);
    expect(flows.length).toBeGreaterThanOrEqual(699);
    for (const rule of flows.map((flow) => text.parseRule(flow))) {
      expect(text.parseRule(text.formatRule(rule))).toEqual(rule);
    }
  });
});
