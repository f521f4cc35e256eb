import { expect, test } from '@jest/globals';
import { execa } from 'execa';
import { parseActions } from '../../../src/formats/flow-text/index.js';
import { decodeMessage, encodeMessage } from '../../../src/openflow/codec.js';
import type { Body } from '../../../src/openflow/messages.js';

const match = {
  ...{ wildcards: 0x3fffef, inPort: 0, dlSrc: 0n, dlDst: 0n, dlVlan: 0, dlVlanPcp: 0 },
  ...{ dlType: 0x800, nwTos: 0, nwProto: 0, nwSrc: 0, nwDst: 0, tpSrc: 0, tpDst: 0 },
};
const nxm = [{ field: 'reg1', naming: 'nxm', value: 7n } as const];
const life = { durationSec: 3, durationNsec: 0, idleTimeout: 4, packetCount: 5n, byteCount: 6n };
const entry = { priority: 2, cookie: 9n, ...life };
const actions = parseActions('mod_vlan_vid:5,mod_vlan_pcp:1,strip_vlan,mod_tp_src:7,enqueue:1:2');
const data = Buffer.alloc(14);
const masks = { master: 1, slave: 2 };

/** The messages of which the sample data has none, and how Open vSwitch reads them. */
test.each<[Body, RegExp]>([
  [
    { type: 'flow_removed', match, reason: 1, ...entry },
    /priority=2,ip reason=hard cookie:0x9 duration3s idle4 pkts5 bytes6/,
  ],
  [
    { type: 'nx_flow_removed', match: nxm, reason: 1, tablePlusOne: 9, ...entry },
    /priority=2,reg1=0x7 reason=hard table_id=8 cookie:0x9 duration3s idle4 pkts5 bytes6/,
  ],
  [{ type: 'flow_stats_request', flags: 0, match, table: 3, outPort: 4 }, /table=3 out_port=4 ip/],
  [
    {
      type: 'flow_stats_reply',
      flags: 0,
      entries: [{ table: 1, match, hardTimeout: 8, actions, ...entry }],
    },
    /table=1, n_packets=5, n_bytes=6, idle_timeout=4, hard_timeout=8, priority=2,ip actions=mod_vlan_vid:5,mod_vlan_pcp:1,strip_vlan,mod_tp_src:7,enqueue:1:2/,
  ],
  [
    { type: 'nx_aggregate_stats_reply', flags: 0, packetCount: 1n, byteCount: 2n, flowCount: 3 },
    /NXST_AGGREGATE reply.*packet_count=1 byte_count=2 flow_count=3/,
  ],
  [{ type: 'port_stats_request', flags: 0, port: 0xfffffffe }, /OFPST_PORT request.*port_no=LOCAL/],
  [{ type: 'queue_stats_request', flags: 0, port: 2, queue: 3 }, /port=2 queue=3/],
  [{ type: 'queue_config_request', port: 2 }, /QUEUE_GET_CONFIG_REQUEST.*port=2/],
  [
    {
      type: 'queue_config_reply',
      port: 2,
      queues: [{ queue: 3, properties: [{ type: 1, rate: 500 }] }],
    },
    /port=2\s+queue 3: min_rate:50.0%/,
  ],
  [
    { type: 'port_mod', port: 2, hwAddress: 1n, config: 1, mask: 1, advertise: 0 },
    /port: 2: addr:00:00:00:00:00:01\s+config: PORT_DOWN/,
  ],
  [
    {
      ...{ type: 'nx_packet_in', bufferId: 0xffffffff, totalLength: 14, reason: 1, table: 2 },
      ...{ cookie: 9n, match: nxm, data },
    },
    /table_id=2 cookie=0x9 total_len=14 reg1=0x7 \(via action\) data_len=14/,
  ],
  [{ type: 'nx_set_flow_format', format: 2 }, /format=nxm/],
  [{ type: 'nx_set_controller_id', id: 7 }, /id=7/],
  [
    { type: 'nx_set_async', packetIn: masks, portStatus: masks, flowRemoved: masks },
    /PACKET_IN: no_match\s+PORT_STATUS: add[^]*PACKET_IN: action/,
  ],
])('OpenFlow 1.0 message %#', async (body, expected) => {
  const message = { ...body, version: 1, xid: 1 };
  const bytes = encodeMessage(message);
  const { stdout } = await execa('ovs-ofctl', ['ofp-print', bytes.toString('hex')]);
  expect(stdout).toMatch(expected);
  expect(decodeMessage(bytes)).toEqual(message);
});
