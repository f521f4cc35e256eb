import { expect, test } from '@jest/globals';
import { compareTables, entryKey, isSameEntry } from '../../src/detection/compare-tables.js';
import { parseGroup, parseMeter, parseRule } from '../../src/formats/flow-text/index.js';
import { parseNetwork } from '../../src/formats/network-file.js';

const entryOf = (text: string) =>
  text.startsWith('group_id')
    ? { group: parseGroup(text) }
    : text.startsWith('meter=')
      ? { meter: parseMeter(text) }
      : { rule: parseRule(text) };

const isSame = (a: string, b: string) =>
  entryKey(entryOf(a)) === entryKey(entryOf(b)) && isSameEntry(entryOf(a), entryOf(b));

test.each([
  ['vlan_tci=0 actions=1', 'vlan_tci=0x0000/0x1fff actions=1'],
  ['ip,nw_dst=0.0.0.0/0,reg1=0/0 actions=1', 'ip actions=1'],
  ['tcp actions=mod_tp_dst:80,1', 'tcp actions=set_field:80->tcp_dst,output:1'],
  ['dl_vlan=5 actions=mod_vlan_vid:6', 'dl_vlan=5 actions=set_field:4102->vlan_vid'],
  ['actions=set_field:0x100000002->xreg0', 'actions=load:2->reg1,load:1->reg0'],
  ['actions=enqueue:1:2', 'actions=set_queue:2,output:1,pop_queue'],
  ['meter=1 pktps stats bands=type=drop rate=5', 'meter=1 pktps bands=type=drop rate=5'],
])('%s means the same as %s', (a, b) => {
  expect(isSame(a, b)).toBe(true);
});

test.each([
  ['vlan_tci=0 actions=1', 'vlan_tci=0/0x0fff actions=1'],
  ['actions=1,mod_dl_dst:02:00:00:00:00:01', 'actions=mod_dl_dst:02:00:00:00:00:01,1'],
  ['actions=load:1->reg0,load:2->reg0', 'actions=load:2->reg0,load:1->reg0'],
  ['actions=mod_vlan_vid:5,1', 'actions=mod_vlan_vid:6,1'],
  ['actions=mod_vlan_vid:5,1', 'actions=push_vlan:0x8100,set_field:4101->vlan_vid,1'],
  ['actions=set_queue:1,1', 'actions=set_queue:2,1'],
  ['actions=CONTROLLER:128', 'actions=CONTROLLER:0'],
  ['ip actions=ct(commit,nat(dst=192.0.2.1))', 'ip actions=ct(commit,nat(dst=192.0.2.2))'],
  ['meter=1 pktps bands=type=drop rate=5', 'meter=1 pktps bands=type=drop rate=6'],
  [
    'group_id=1,type=select,bucket=weight:1,actions=1',
    'group_id=1,type=select,bucket=weight:2,actions=1',
  ],
  [
    'group_id=1,type=ff,bucket=watch_port:1,actions=1',
    'group_id=1,type=ff,bucket=watch_port:2,actions=1',
  ],
  [
    'group_id=1,type=all,bucket=actions=set_field:1->tcp_dst,1',
    'group_id=1,type=all,bucket=actions=set_field:1->udp_dst,1',
  ],
])('%s differs from %s', (a, b) => {
  expect(isSame(a, b)).toBe(false);
});

test('a rule that changed in one part is one difference, with both sides', async () => {
  const load = async (...lines: string[]) =>
    (await parseNetwork(lines.join('\n'), { file: 's1.flows' })).network;
  const intended = await load(
    'priority=9,vlan_tci=0 actions=1',
    'priority=8,tcp actions=2',
    'priority=7,udp actions=2',
    'priority=6,arp actions=2',
    'priority=5,sctp actions=1',
  );
  const reported = await load(
    'priority=4,ipv6 actions=drop',
    'priority=6,rarp actions=2',
    'priority=3,udp actions=2',
    'priority=8,tcp actions=1',
    'priority=9,vlan_tci=0/0x1fff actions=1',
  );
  expect(compareTables(intended, reported).map((each) => [each.intended, each.reported])).toEqual([
    [1, 3],
    [2, 2],
    [3, 1],
    [4, undefined],
    [undefined, 0],
  ]);
});
