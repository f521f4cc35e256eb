/** One small pipeline, as each controller lists it. */
export const PIPELINE = {
  rules: [
    'priority=30,tcp,in_port=1,dl_vlan=7,nw_dst=192.0.2.0/24,tp_dst=80 actions=meter:16,set_field:02:00:00:00:00:09->eth_dst,pop_vlan,write_metadata:0x5/0xff,goto_table:1',
    'table=1, priority=20,ip,nw_tos=184 actions=dec_ttl,clear_actions,write_actions(group:26)',
    'table=1, priority=0 actions=CONTROLLER:65535',
  ],
  groups: [
    'group_id=26,type=select,bucket=weight:3,actions=push_vlan:0x8100,set_field:4105->vlan_vid,output:2,bucket=actions=LOCAL',
    'group_id=27,type=ff,bucket=watch_port:2,actions=output:2',
  ],
  meters: ['meter=16 pktps burst bands=type=drop rate=100 burst_size=10'],
};

const json = (value: unknown) => `${JSON.stringify(value, undefined, 1)}\n`;
const MAC = '02:00:00:00:00:09';

const deviceId = 'of:000000000000000a';
const onosFlow = (tableId: number, priority: number, criteria: object[], treatment: object) => ({
  ...{ id: '0', state: 'ADDED', deviceId, tableId, priority, timeout: 0, isPermanent: true },
  ...{ selector: { criteria }, treatment },
});
const l2 = (subtype: string, rest = {}) => ({ type: 'L2MODIFICATION', subtype, ...rest });

const ONOS = {
  'flows.json': json({
    flows: [
      onosFlow(
        0,
        30,
        [
          { type: 'IN_PORT', port: 1 },
          { type: 'ETH_TYPE', ethType: '0x800' },
          { type: 'VLAN_VID', vlanId: 7 },
          { type: 'IP_PROTO', protocol: 6 },
          { type: 'IPV4_DST', ip: '192.0.2.0/24' },
          { type: 'TCP_DST', tcpPort: 80 },
        ],
        {
          instructions: [
            l2('ETH_DST', { mac: MAC }),
            l2('VLAN_POP'),
            { type: 'METER', meterId: '10' },
            { type: 'TABLE', tableId: '1' },
            { type: 'METADATA', metadata: 5, metadataMask: 255 },
          ],
          deferred: [],
        },
      ),
      onosFlow(
        1,
        20,
        [
          { type: 'ETH_TYPE', ethType: 2048 },
          { type: 'IP_DSCP', ipDscp: 46 },
        ],
        {
          instructions: [{ type: 'L3MODIFICATION', subtype: 'DEC_TTL' }],
          clearDeferred: true,
          deferred: [{ type: 'GROUP', groupId: 'GroupId{id=0x1a}' }],
        },
      ),
      onosFlow(1, 0, [], { instructions: [{ type: 'OUTPUT', port: 'CONTROLLER' }] }),
    ],
  }),
  'groups.json': json({
    groups: [
      {
        ...{ id: '26', deviceId, state: 'ADDED', type: 'SELECT' },
        buckets: [
          {
            weight: 3,
            treatment: {
              instructions: [
                l2('VLAN_PUSH'),
                l2('VLAN_ID', { vlanId: 9 }),
                { type: 'OUTPUT', port: '[eth2](2)' },
              ],
            },
          },
          { weight: 1, treatment: { instructions: [{ type: 'OUTPUT', port: -2 }] } },
        ],
      },
      {
        ...{ id: 27, deviceId, state: 'ADDED', type: 'FAILOVER' },
        buckets: [
          {
            weight: -1,
            watchPort: '2',
            treatment: { instructions: [{ type: 'OUTPUT', port: '2' }] },
          },
        ],
      },
    ],
  }),
  'meters.json': json({
    meters: [
      {
        id: '10',
        deviceId,
        unit: 'PKTS_PER_SEC',
        burst: true,
        bands: [{ type: 'DROP', rate: 100, burstSize: 10 }],
      },
    ],
  }),
};

const ANY = 4294967295;
const RYU = {
  'flow.json': json({
    10: [
      {
        ...{ priority: 30, table_id: 0, cookie: 0 },
        match: {
          in_port: 1,
          dl_type: 2048,
          dl_vlan: '7',
          nw_proto: 6,
          nw_dst: '192.0.2.0/255.255.255.0',
          tp_dst: 80,
        },
        actions: [
          'METER:16',
          `SET_FIELD: {eth_dst:${MAC}}`,
          'POP_VLAN',
          'WRITE_METADATA:0x5/0xff',
          'GOTO_TABLE:1',
        ],
      },
      {
        ...{ priority: 20, table_id: 1, match: { dl_type: 2048, ip_dscp: 46 } },
        actions: ['DEC_NW_TTL', 'CLEAR_ACTIONS', { WRITE_ACTIONS: ['GROUP:26'] }],
      },
      { priority: 0, table_id: 1, match: {}, actions: ['OUTPUT:CONTROLLER'] },
    ],
  }),
  'groupdesc.json': json({
    10: [
      {
        ...{ group_id: 26, type: 'SELECT' },
        buckets: [
          {
            weight: 3,
            watch_port: ANY,
            watch_group: ANY,
            actions: ['PUSH_VLAN:33024', 'SET_FIELD: {vlan_vid:4105}', 'OUTPUT:2'],
          },
          { weight: 1, watch_port: ANY, watch_group: ANY, actions: ['OUTPUT:4294967294'] },
        ],
      },
      {
        group_id: 27,
        type: 'FF',
        buckets: [{ weight: 0, watch_port: 2, watch_group: ANY, actions: ['OUTPUT:2'] }],
      },
    ],
  }),
  'meterconfig.json': json({
    10: [
      {
        meter_id: 16,
        flags: ['PKTPS', 'BURST'],
        bands: [{ type: 'DROP', rate: 100, burst_size: 10 }],
      },
    ],
  }),
};

const DPID = '00:00:00:00:00:00:00:0a';
const FLOODLIGHT = {
  'flow.json': json({
    [DPID]: {
      flows: [
        {
          ...{ version: 'OF_13', table_id: '0x0', priority: '30', cookie: '0' },
          match: {
            in_port: '1',
            eth_type: '0x0x800',
            eth_vlan_vid: '0x1007',
            ip_proto: '0x6',
            ipv4_dst: '192.0.2.0/24',
            tcp_dst: '80',
          },
          instructions: {
            instruction_goto_table: { instruction_goto_table: '1' },
            instruction_goto_meter: { instruction_goto_meter: '16' },
            instruction_apply_actions: { actions: `set_field=eth_dst->${MAC},pop_vlan` },
            instruction_write_metadata: {
              instruction_write_metadata: '5',
              instruction_write_metadata_mask: '255',
            },
          },
        },
        {
          ...{ tableId: '0x1', priority: '20', match: { eth_type: '0x800', ip_dscp: '2e' } },
          instructions: {
            instruction_apply_actions: { actions: 'dec_ip_ttl' },
            instruction_clear_actions: {},
            instruction_write_actions: { actions: 'group=26' },
          },
        },
        {
          table_id: '0x1',
          priority: '0',
          match: {},
          instructions: { instruction_apply_actions: { actions: 'output=controller' } },
        },
      ],
    },
  }),
  'group-desc.json': json({
    [DPID]: {
      group_desc: [
        {
          ...{ group_type: 'SELECT', group_number: '26' },
          buckets: [
            {
              weight: '3',
              watch_port: '-1',
              watch_group: 'any',
              actions: 'push_vlan=33024,set_field=eth_vlan_vid->9,output=2',
            },
            { weight: '1', watch_port: '-1', watch_group: 'any', actions: 'output=local' },
          ],
        },
        {
          group_type: 'FF',
          group_number: '27',
          buckets: [{ weight: '0', watch_port: '2', watch_group: 'any', actions: 'output=2' }],
        },
      ],
    },
  }),
  'meter-config.json': json({
    [DPID]: {
      meter_config: [
        {
          meter_id: '16',
          flags: ['PKTPS', 'BURST'],
          meter_bands: [{ band_type: '1', rate: '100', burst_size: '10' }],
        },
      ],
    },
  }),
};

/** Listed last first, since the order of a YANG list means nothing. */
const ordered = (...items: object[]) => items.map((item, order) => ({ order, ...item })).reverse();
const output = (port: string, rest = {}) => ({
  'output-action': { 'output-node-connector': port, ...rest },
});
const odlFlow = (table_id: number, priority: number, match: object, ...instructions: object[]) => ({
  ...{ id: `f${priority}`, table_id, priority, match },
  instructions: { instruction: ordered(...instructions) },
});
const ipv4 = { 'ethernet-match': { 'ethernet-type': { type: 2048 } } };
const ODL_NODE = {
  id: 'openflow:10',
  'flow-node-inventory:table': [
    {
      id: 0,
      flow: [
        odlFlow(
          0,
          30,
          {
            ...{ ...ipv4, 'in-port': 'openflow:10:1', 'ip-match': { 'ip-protocol': 6 } },
            'vlan-match': { 'vlan-id': { 'vlan-id': 7, 'vlan-id-present': true } },
            ...{ 'ipv4-destination': '192.0.2.0/24', 'tcp-destination-port': 80 },
          },
          { 'go-to-table': { table_id: 1 } },
          { meter: { 'meter-id': 16 } },
          { 'write-metadata': { metadata: 5, 'metadata-mask': 255 } },
          {
            'apply-actions': {
              action: ordered(
                { 'set-field': { 'ethernet-match': { 'ethernet-destination': { address: MAC } } } },
                { 'pop-vlan-action': {} },
              ),
            },
          },
        ),
      ],
    },
    {
      id: 1,
      flow: [
        odlFlow(
          1,
          20,
          { ...ipv4, 'ip-match': { 'ip-dscp': 46 } },
          { 'apply-actions': { action: ordered({ 'dec-nw-ttl': {} }) } },
          { 'clear-actions': {} },
          { 'write-actions': { action: ordered({ 'group-action': { 'group-id': 26 } }) } },
        ),
        odlFlow(
          1,
          0,
          {},
          { 'apply-actions': { action: ordered(output('CONTROLLER', { 'max-length': 65535 })) } },
        ),
      ],
    },
  ],
  'flow-node-inventory:group': [
    {
      ...{ 'group-id': 26, 'group-type': 'group-select' },
      buckets: {
        bucket: [
          { 'bucket-id': 1, weight: 1, action: ordered(output('openflow:10:LOCAL')) },
          {
            ...{ 'bucket-id': 0, weight: 3 },
            action: ordered(
              { 'push-vlan-action': { 'ethernet-type': 33024 } },
              {
                'set-field': {
                  'vlan-match': { 'vlan-id': { 'vlan-id': 9, 'vlan-id-present': true } },
                },
              },
              output('2'),
            ),
          },
        ],
      },
    },
    {
      'group-id': 27,
      'group-type': 'group-ff',
      buckets: { bucket: [{ 'bucket-id': 0, watch_port: 2, action: ordered(output('2')) }] },
    },
  ],
  'flow-node-inventory:meter': [
    {
      ...{ 'meter-id': 16, flags: 'meter-pktps meter-burst' },
      'meter-band-headers': {
        'meter-band-header': [{ 'band-id': 0, 'drop-rate': 100, 'drop-burst-size': 10 }],
      },
    },
  ],
};

function xml(key: string, value: unknown): string {
  if (Array.isArray(value)) return value.map((item) => xml(key, item)).join('');
  const name = key.replace(/.*:/, '');
  const body =
    typeof value === 'object'
      ? Object.entries(value as object)
          .map(([inner, each]) => xml(inner, each))
          .join('')
      : (value as string);
  return `<${name}>${body}</${name}>\n`;
}

export const REPLIES = {
  ONOS,
  Ryu: RYU,
  Floodlight: FLOODLIGHT,
  OpenDaylight: { 'nodes.json': json({ 'opendaylight-inventory:nodes': { node: [ODL_NODE] } }) },
  'OpenDaylight in XML': { 'nodes.xml': xml('nodes', { node: ODL_NODE }) },
};

export const LABS = {
  links: `mininet> links
h1-eth0<->s1-eth1 (OK OK)
s1-eth2<->s2-eth2 (OK OK)
h2-eth0<->s2-eth1 (OK OK)
`,
  dump: `mininet> dump
<Host h1: h1-eth0:10.0.0.1 pid=71> 
<CPULimitedHost h2: h2-eth0:10.0.0.7 pid=73> 
<OVSSwitch{'protocols': 'OpenFlow13'} s1: lo:127.0.0.1,s1-eth1:None,s1-eth2:None pid=78> 
<OVSSwitch s2: lo:127.0.0.1,s2-eth1:None,s2-eth2:None,s2-eth5:None pid=81> 
<RemoteController{'ip': '127.0.0.1'} c0: 127.0.0.1:6653 pid=65> 
`,
  containerlab: `name: row
topology:
  kinds:
    linux: { image: alpine }
  nodes:
    west: { kind: ovs-bridge }
    east: { kind: ovs-bridge }
    pc:
      kind: linux
      exec:
        - ip addr add 192.0.2.5/24 dev eth1
        - ip link set eth1 address 02:00:00:00:00:05
        - ip route replace default via 192.0.2.1
  links:
    - endpoints: ["west:w2", "east:e2"]
    - type: veth
      endpoints:
        - { node: pc, interface: eth1 }
        - { node: west, interface: w1 }
    - endpoints: ["east:e1", "host:outside"]
`,
};
