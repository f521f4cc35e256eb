import { describe, expect, test } from '@jest/globals';
import { formatGroup, formatMeter, formatRule } from '../../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { importTexts, portsOf } from '../../support/import-texts.js';
import { PIPELINE, REPLIES } from './samples.js';

async function read(files: Record<string, string> | { reply: unknown }) {
  const texts = 'reply' in files ? { 'reply.json': JSON.stringify(files.reply) } : files;
  const { network, notes } = await importTexts(texts);
  const [sw] = network.switches.values();
  const tables = {
    rules: [...sw.rules].map(formatRule),
    groups: [...sw.groups.values()].map(formatGroup),
    meters: [...sw.meters.values()].map(formatMeter),
  };
  return { network, notes, sw, tables, lost: sw.unreadable?.map(({ reason }) => reason) };
}

test.each(Object.entries(REPLIES))("%s's flows, groups and meters", async (_, files) => {
  const { tables, sw, lost } = await read(files);
  expect([lost, tables, sw.dpid]).toEqual([undefined, PIPELINE, 10n]);
});

const onos = (criteria: object[], instructions: object[], rest = {}) => ({
  flows: [
    {
      deviceId: 'of:0000000000000001',
      priority: 10,
      selector: { criteria },
      treatment: { instructions },
      ...rest,
    },
  ],
});
const ryu = (match: object, ...actions: unknown[]) => ({ 1: [{ priority: 10, match, actions }] });
const floodlight = (match: object, rest: object) => ({
  '00:00:00:00:00:00:00:01': [{ pushed: { version: 'OF_10', priority: '10', match, ...rest } }],
});
const odl = (match: object, ...action: object[]) => ({
  node: [
    {
      id: 'openflow:1',
      table: [
        {
          id: 0,
          flow: [
            {
              priority: 10,
              match,
              instructions: { instruction: [{ 'apply-actions': { action } }] },
            },
          ],
        },
      ],
    },
  ],
});
const TO_2 = { type: 'OUTPUT', port: '2' };

test.each([
  [onos([{ type: 'IN_PORT', port: 1 }], [TO_2]), 'in_port=1 actions=output:2'],
  [
    onos([{ type: 'ETH_TYPE', ethType: '0xffff88cc' }], [{ type: 'NOACTION' }]),
    'dl_type=0x88cc actions=drop',
  ],
  [onos([{ type: 'VLAN_VID', vlanId: -1 }], [TO_2]), 'vlan_tci=0x0000/0x1fff actions=output:2'],
  [
    onos([{ type: 'ETH_DST_MASKED', mac: '01:00:00:00:00:00', macMask: '01:00:00:00:00:00' }], []),
    'dl_dst=01:00:00:00:00:00/01:00:00:00:00:00 actions=drop',
  ],
  [ryu({ in_port: 1 }, 'OUTPUT:2'), 'in_port=1 actions=output:2'],
  [
    ryu({ dl_vlan: 65535, dl_vlan_pcp: 0 }, 'SET_VLAN_VID:5', 'ENQUEUE:2:1'),
    'vlan_tci=0x0000 actions=mod_vlan_vid:5,enqueue:2:1',
  ],
  [
    ryu({ reg0: '1/15' }, 'NX_LOAD: {reg1[4..7]: a}', 'NX_MOVE: {reg2[0..8]: reg1[0..8]}'),
    'reg0=0x1/0xf actions=load:0xa->NXM_NX_REG1[4..7],move:NXM_NX_REG1[0..7]->NXM_NX_REG2[0..7]',
  ],
  [
    floodlight(
      { in_port: '1' },
      { actions: { actions: 'set_eth_src=02:00:00:00:00:01,output=flood' } },
    ),
    'in_port=1 actions=mod_dl_src:02:00:00:00:00:01,FLOOD',
  ],
  [
    floodlight({ in_port: 'local' }, { instructions: { none: 'drop' } }),
    'in_port=LOCAL actions=drop',
  ],
  [
    odl(
      {
        'x:extension-list': [
          { extension: { 'y:nxm-nx-reg': { reg: 'nicira-match:nxm-nx-reg6', value: 3 } } },
        ],
      },
      { order: 0, 'z:nx-resubmit': { 'in-port': 65528, table: 17 } },
    ),
    'reg6=0x3 actions=resubmit(,17)',
  ],
  [
    odl({ 'vlan-match': { 'vlan-id': { 'vlan-id-present': true } } }, { 'drop-action': {} }),
    'vlan_tci=0x1000/0x1000 actions=drop',
  ],
])('%j', async (reply, rule) => {
  expect((await read({ reply })).tables.rules).toEqual([`priority=10,${rule}`]);
});

test('a cookie keeps all of its 64 bits', async () => {
  const text =
    '{"1": [{"priority": 1.0, "cookie": 18446744073709551601, "match": {}, "actions": []}]}';
  expect((await read({ 'a.json': text })).tables.rules[0]).toContain('cookie=0xfffffffffffffff1');
});

test.each([
  [
    onos([{ type: 'ETH_TYPE', ethType: '0x806' }, { type: 'ARP_TPA' }], [TO_2]),
    'gives no value for ip',
  ],
  [onos([], [{ type: 'EXTENSION', extension: {} }]), '"EXTENSION" is not an instruction'],
  [onos([{ type: 'IN_PORT', port: '1,ip' }], []), 'is not a value'],
  [ryu({}, 'NX_CT: {flags: 1, zone: , table: 255, alg: 0, actions: []}'), 'NX_CT'],
  [ryu({ field_4242: 'AQ==' }), '"field_4242" is not a field'],
  [ryu({}, 'OUTPUT:1,output:2'), 'is not a number'],
  [
    floodlight({}, { actions: { actions: 'experimenter=8992' } }),
    '"experimenter" is not an action',
  ],
  [odl({ 'packet-type-match': { 'packet-type': 0 } }), 'packet-type-match/packet-type'],
])('%j is a gap, and is not read as a wider rule', async (reply, reason) => {
  const { tables, lost, sw } = await read({ reply });
  expect([tables.rules, lost]).toEqual([[], [expect.stringContaining(reason)]]);
  expect(sw.unreadable).toMatchObject([{ kind: 'rule', table: 0, priority: 10 }]);
});

test.each([
  ['PENDING_ADD', 1],
  ['PENDING_REMOVE', 0],
  ['FAILED', 0],
])("a rule in ONOS's state %s", async (state, rules) => {
  const { tables, notes } = await read({ reply: onos([], [TO_2], { state }) });
  expect([tables.rules.length, notes]).toEqual([rules, expect.stringContaining(state)]);
});

test("OpenDaylight's inventory gives ports", async () => {
  const node = {
    id: 'openflow:1',
    'node-connector': [{ id: 'openflow:1:1' }, { id: 'openflow:1:LOCAL' }],
    'flow-node-inventory:table': [{ id: 0 }],
  };
  const { network } = await read({
    reply: { nodes: { node: [{ id: 'controller-config' }, node] } },
  });
  expect(portsOf(network)).toEqual({ 'openflow:1': [1] });
});

describe('hosts', () => {
  const [mac, ip] = ['02:00:00:00:00:0A', '10.0.0.4'];
  const at = { elementId: 'of:0000000000000001', port: '3' };
  test.each([
    ['ONOS', { hosts: [{ mac, vlan: 'None', ipAddresses: [ip, 'fe80::1'], locations: [at] }] }],
    [
      'Ryu',
      [{ mac, ipv4: [ip], ipv6: ['::'], port: { dpid: '0000000000000001', port_no: '00000003' } }],
    ],
    [
      'Floodlight',
      {
        devices: [
          {
            mac: [mac],
            ipv4: [ip],
            vlan: ['0x0'],
            attachmentPoint: [{ switch: '00:00:00:00:00:00:00:01', port: '3' }],
          },
        ],
      },
    ],
    [
      'OpenDaylight',
      {
        topology: [
          {
            node: [
              {
                'node-id': `host:${mac}`,
                'h:addresses': [{ mac, ip }],
                'h:attachment-points': [{ 'tp-id': 'openflow:1:3' }],
              },
            ],
          },
        ],
      },
    ],
  ])('of %s', async (_, reply) => {
    const { network, sw } = await read({ reply });
    expect(network.hosts).toEqual([
      {
        name: 'h-10.0.0.4',
        port: { switch: sw.name, port: 3 },
        ips: ['10.0.0.4/8'],
        mac: mac.toLowerCase(),
      },
    ]);
  });

  test('a second one behind a port is reported', async () => {
    const hosts = ['01', '02'].map((last) => ({ mac: `02:00:00:00:00:${last}`, locations: [at] }));
    const { network, notes } = await read({ reply: { hosts } });
    expect([network.hosts?.length, notes]).toEqual([1, expect.stringContaining('has the host')]);
  });
});

test.each([
  [{ ...REPLIES.Ryu, 's10.flows': 'actions=drop\n' }, 'Import the two apart'],
  [{ 'a.json': '{"flows": [{"priority": "1", "match": {}}]}' }, 'does not say which switch'],
  [{ 'a.json': '{"1": [{"packet_count": 5}]}' }, 'no flow, group, meter or port'],
])('%j is refused', async (files, reason) => {
  await expect(importTexts(files)).rejects.toThrow(reason);
});

test('a reply given as a network points to import', async () => {
  await expect(parseNetwork(REPLIES.ONOS['flows.json'])).rejects.toThrow('wedgetail import');
});
