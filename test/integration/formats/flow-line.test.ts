import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { parseArrival } from '../../../src/formats/packet-text.js';
import { Predictor } from '../../../src/hsa/predictor.js';
import { type Ovs, startOvs } from '../../support/ovs.js';

/** A packet for `ofproto/trace`, and the match of a rule that only it meets. */
const PACKETS = [
  ['in_port=1', 'in_port=1'],
  ['in_port=LOCAL,ip', 'in_port=LOCAL'],
  ['tcp,tp_dst=22,tcp_flags=0x12', 'tcp,tp_dst=22,tcp_flags=+syn+ack'],
  ['in_port=1,arp,arp_op=1', 'arp,arp_op=1'],
  ['in_port=1,icmp,dl_vlan=5', 'dl_vlan=5'],
  ['in_port=1,mpls,mpls_label=5', 'mpls,mpls_label=5'],
  ['in_port=1,udp,nw_frag=later', 'udp,nw_frag=later'],
  ['in_port=1,ipv6,nw_frag=later', 'ipv6,nw_frag=later'],
  ['in_port=1,icmp6,icmpv6_type=135,nd_target=::5', 'icmp6,icmp_type=135,nd_target=::5'],
  ['in_port=1,dl_type=0x894f', 'dl_type=0x894f'],
  ['in_port=1,ip,nw_proto=2', 'ip,nw_proto=2'],
  ['in_port=1,udp6,tun_id=5,tun_dst=192.0.2.1,tun_ttl=64,skb_priority=3', 'tun_dst=192.0.2.1'],
  ['in_port=1,sctp,pkt_mark=2', 'pkt_mark=2'],
  ['in_port=1,packet_type=(1,0x800),nw_dst=192.0.2.9', 'packet_type=(1,0x800),nw_dst=192.0.2.9'],
] as const;

let ovs: Ovs;
beforeAll(async () => {
  ovs = await startOvs();
  await ovs.addBridge('br0', [1, 2]);
});
afterAll(() => ovs.stop());

async function exitsOf(rules: string, packet: string, from = 'br0') {
  const { network } = await parseNetwork(`in_port=2 actions=1\n${rules}\n`, { file: 'br0.flows' });
  const { outcomes } = new Predictor(network).explain(parseArrival(network, { from, packet }));
  return outcomes.flatMap(({ exits }) => exits.map(({ port }) => port.port));
}

const flowLines = async (packet: string) =>
  (await ovs.appctl('ofproto/trace', 'br0', packet)).match(/^Flow: .*/gm) ?? [];

test.each(PACKETS)('the Flow: line of %s is a packet', async (packet, match) => {
  const [line = ''] = await flowLines(packet);
  const from = packet.includes('in_port') ? 'br0' : 'br0:1';
  expect(await exitsOf(`${match} actions=2`, line, from)).toEqual([2]);
  expect(await exitsOf(`${match} actions=2`, line.replace('Flow: ', ''), from)).toEqual([2]);
});

test('the line of a resumed trace starts from the first table', async () => {
  const first = 'tcp,reg0=0 actions=load:5->reg0,ct(table=1,zone=3)';
  await ovs.ofctl(['add-flow', 'br0', first]);
  const [, resumed = ''] = await flowLines('in_port=1,tcp,tp_dst=80');
  expect(resumed).toContain('recirc_id');
  expect(await exitsOf(`${first}\ntable=1,tcp,reg0=5 actions=2`, resumed)).toEqual([2]);
});

test.each(['tcp,udp', 'tcp,tp_dst=1,tp_dst=2', 'arp,ip'])('%s is no packet', async (packet) => {
  await expect(exitsOf('', packet, '1')).rejects.toThrow('contradicts');
});
