import { connect } from 'node:net';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { entryKey, isSameEntry } from '../../../src/detection/compare-tables.js';
import { formatRule, parseRule } from '../../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { type DumpProtocol, switchOf } from '../../../src/network/network.js';
import { Random } from '../../../src/network/random.js';
import type { Rule } from '../../../src/network/rule.js';
import { SwitchClient } from '../../../src/openflow/switch-client.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { randomPipeline } from '../../support/random-pipeline.js';
import { EVERY_FEATURE } from '../openflow/every-feature.js';

let ovs: Ovs;
beforeAll(async () => {
  ovs = await startOvs();
  await ovs.addBridge('s1', [1, 2, 3, 4]);
  await ovs.ofctl(['add-tlv-map', 's1', '{class=0x102,type=0x80,len=4}->tun_metadata0']);
  await ovs.ofctl(['add-meter', 's1', 'meter=1,pktps,band=type=drop,rate=9']);
  for (const id of [1, 2, 3, 4]) await ovs.ofctl(['add-group', 's1', `group_id=${id},type=all`]);
});
afterAll(() => ovs.stop());

async function install(flows: readonly string[], protocol: DumpProtocol) {
  await ovs.ofctl(['del-flows', 's1']);
  await ovs.ofctl(['-O', protocol, '--bundle', 'add-flows', 's1', '-'], flows.join('\n'));
}

async function dump(protocol: DumpProtocol) {
  await ovs.vsctl('set', 'bridge', 's1', `protocols=${protocol}`);
  const text = await ovs.ofctl(['-O', protocol, 'dump-flows', 's1']);
  await ovs.vsctl('clear', 'bridge', 's1', 'protocols');
  const sw = switchOf((await parseNetwork(`${text}\n`, { file: 's1.flows' })).network, 's1');
  expect(sw.dumpedOver?.rules).toBe(protocol);
  return [...sw.rules];
}

function misread(flows: readonly string[], held: readonly Rule[], protocol: DumpProtocol) {
  const byKey = new Map(held.map((rule) => [entryKey({ rule }), rule]));
  return flows.flatMap((text) => {
    const intended = { rule: parseRule(text) };
    const rule = byKey.get(entryKey(intended));
    return rule && isSameEntry(intended, { rule }, protocol)
      ? []
      : [[text, rule && formatRule(rule)]];
  });
}

const random = new Random('read back');
const RANDOM_RULES = Array.from({ length: 12 }, () => randomPipeline(random).flows).flatMap(
  (flows, n) =>
    flows.map((text) =>
      text.replace(/priority=(\d+)/, (_, p) => `priority=${100 * (n + 1) + Number(p)}`),
    ),
);
const FLOWS = [...EVERY_FEATURE, ...RANDOM_RULES];

test.each(['OpenFlow10', 'OpenFlow13', 'OpenFlow15'] as const)(
  'what Open vSwitch was given means the same in a dump over %s',
  async (protocol) => {
    // ovs-ofctl cannot read its own 1.0 reply where a resubmit follows write_metadata.
    const flows = FLOWS.filter(
      (text) => protocol !== 'OpenFlow10' || !text.includes('write_metadata'),
    );
    await install(flows, 'OpenFlow15');
    expect(misread(flows, await dump(protocol), protocol)).toEqual([]);
  },
);

test('and over the wire, also after it came in the actions of OpenFlow 1.0', async () => {
  const old = [
    'priority=9001 actions=mod_vlan_vid:5,mod_vlan_pcp:2,1,strip_vlan,enqueue:2:1',
    'priority=9002,dl_vlan=0xffff actions=mod_vlan_vid:5,1',
    'priority=9003,tcp,dl_vlan=7 actions=mod_vlan_vid:5,mod_nw_tos:8,mod_tp_src:1,strip_vlan,1',
  ];
  await install(FLOWS, 'OpenFlow13');
  await ovs.vsctl('set', 'bridge', 's1', 'protocols=OpenFlow10');
  await ovs.ofctl(['-O', 'OpenFlow10', 'add-flows', 's1', '-'], old.join('\n'));
  await ovs.vsctl('clear', 'bridge', 's1', 'protocols');
  const client = await SwitchClient.open(connect(ovs.socketOf('s1')));
  const held = (await client.readRules({}).finally(() => client.close())) ?? [];
  const rules = held.map(({ rule }) => rule);
  expect(misread([...FLOWS, ...old], rules, 'OpenFlow13')).toEqual([]);
});
