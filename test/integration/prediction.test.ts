import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { parseMatch } from '../../src/formats/flow-text/index.js';
import { parsePacket } from '../../src/formats/packet-text.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { switchOf } from '../../src/network/network.js';
import { PORT } from '../../src/network/ports.js';
import { Random } from '../../src/network/random.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import { compareConversations } from '../support/conversation-agreement.js';
import { type DummySwitch, startDummySwitch } from '../support/dummy-switch.js';
import { compareWithOvs, describeOutput } from '../support/ovs-agreement.js';
import { PIPELINE_PORTS, pipelineNetwork } from '../support/random-pipeline.js';

test('random pipelines send what Open vSwitch sends', async () => {
  const { compared, planned, forwarded, disagreements } = await compareWithOvs(2000, 0);
  expect(disagreements.slice(0, 1)).toEqual([]);
  expect(compared).toBeGreaterThanOrEqual(2000);
  expect(planned).toBeGreaterThan(200);
  expect(forwarded).toBeGreaterThan(compared / 2);
});

test('random conversations through trackers, NAT and learned rules do too', async () => {
  const { conversations, metState, translated, disagreements } = await compareConversations(300, 0);
  expect(disagreements.slice(0, 1)).toEqual([]);
  expect(conversations).toBeGreaterThanOrEqual(300);
  expect(metState).toBeGreaterThan(conversations);
  expect(translated).toBeGreaterThan(conversations / 3);
});

const SELECT = 'group_id=1,type=select,bucket=output:3';
const chain = (length: number, action: (next: number) => string) => [
  ...Array.from({ length }, (_, table) => `table=${table},ip actions=${action(table + 1)}`),
  `table=${length} actions=2`,
];
/** Resubmits to its own table `depth` times over, counting in `reg0`. */
const nest = (depth: number) => [
  ...Array.from(
    { length: depth },
    (_, n) => `reg0=${n} actions=load:${n + 1}->reg0[],resubmit(,0)`,
  ),
  `reg0=${depth} actions=2`,
];
const judge = (state: string) => ['ip actions=ct(table=1)', `table=1,ct_state=${state} actions=2`];

/** What it shows, the rules, the packet, and the ports that it then leaves by. */
type Case = [string, string[], string, number[]];

const CASES: Case[] = [
  ['resubmit to the depth limit', nest(64), 'udp', [2]],
  ['resubmit beyond it', nest(65), 'udp', []],
  [
    '4,095 resubmits',
    chain(11, (next) => `resubmit(,${next}),resubmit(,${next})`)
      .with(-1, 'table=11 actions=')
      .concat('priority=40000,reg0=0 actions=2,load:1->reg0[],resubmit(,0)'),
    'udp',
    [2],
  ],
  ['too many resubmits', chain(12, (next) => `resubmit(,${next}),resubmit(,${next})`), 'udp', []],
  ['six recirculations', chain(6, (next) => `ct(table=${next})`), 'udp', [2]],
  [
    'an expired TTL ends only its own list',
    ['actions=resubmit(,1),2', 'table=1,ip actions=dec_ttl,3'],
    'udp,nw_ttl=1',
    [PORT.CONTROLLER, 2],
  ],
  ['a clone that recirculates', ['actions=clone(group:1),2'], 'udp', [3]],
  [
    'a length check',
    ['actions=resubmit(,1),output:reg0[0..0],2', 'table=1 actions=check_pkt_larger(9)->reg0[0],3'],
    'udp',
    [2, 3],
  ],
  ['pop_mpls to IP takes every label', ['mpls actions=pop_mpls:0x0800,2'], 'mpls,mpls_bos=0', [2]],
  ['a rewrite of IP protocol 0', ['ip actions=mod_nw_dst:192.0.2.1,2'], 'ip,nw_proto=0', [2]],
  ['an OpenFlow 1.0 port rewrite', ['udp actions=mod_tp_dst:7,enqueue:2:1'], 'udp', [2]],
  ['a SYN is new', judge('+new'), 'tcp', [2]],
  ['a SYN-ACK is invalid', judge('+inv'), 'tcp,tcp_flags=syn|ack', [2]],
  ['an echo reply is invalid', judge('+inv'), 'icmp,icmp_type=0', [2]],
  ['ICMPv6 in IPv4 is invalid', judge('+inv'), 'ip,nw_proto=58', [2]],
  ['another protocol is new', judge('+new'), 'ip,nw_proto=47', [2]],
  [
    'the original tuple',
    [
      'ip actions=ct(table=1)',
      'table=1,ip,ct_state=+trk+new,ct_nw_proto=17,ct_tp_dst=53 actions=mod_nw_dst:192.0.2.9,resubmit(,2,ct)',
      'table=2,udp,nw_dst=192.0.2.1,tp_dst=53 actions=2',
    ],
    'udp,nw_dst=192.0.2.1,tp_dst=53',
    [2],
  ],
  [
    'a commit is seen in its own zone only',
    [
      'ip actions=ct(commit,zone=1,exec(set_field:5->ct_mark,set_field:0x10/0xf0->ct_label)),ct(zone=1,table=1),ct(zone=2,table=1)',
      'table=1,ct_state=+new,ct_mark=5,ct_label=0x10 actions=2',
      'table=1,ct_state=+new,ct_mark=0 actions=3',
    ],
    'udp',
    [2, 3],
  ],
  [
    'NAT without a range',
    ['ip actions=ct(commit,nat(src),table=1)', 'table=1,ct_state=+new+snat actions=2'],
    'tcp',
    [2],
  ],
  ...['push_vlan:0x88a8', 'push_mpls:0x8847'].map((push): Case => [
    `the tracker sees the IP packet behind ${push}`,
    [
      'udp actions=resubmit(,1),ct(commit,table=2,exec(set_field:1->ct_mark))',
      `table=1 actions=${push}`,
      'table=2,ct_state=+new,ct_mark=1 actions=2',
      'table=2,ct_state=+inv actions=3',
    ],
    'udp,dl_vlan=6',
    [2],
  ]),
  [
    'NORMAL does not recirculate after pop_mpls',
    ['udp actions=push_mpls:0x8847,push_vlan:0x8100,clone(pop_mpls:0x0800,NORMAL),4'],
    'udp,dl_vlan=9,dl_dst=ff:ff:ff:ff:ff:ff',
    [2, 4, PORT.LOCAL],
  ],
  [
    'a pop_mpls in a clone recirculates what follows the clone',
    [
      'udp actions=push_mpls:0x8847,push_vlan:0x8100,clone(pop_mpls:0x0800,4),resubmit(,1)',
      'table=1,mpls actions=3',
      'table=1,priority=0 actions=2',
    ],
    'udp,dl_vlan=9',
    [2, 4],
  ],
  [
    'a controller action recirculates after pop_mpls',
    ['mpls actions=clone(pop_mpls:0x0800,controller(userdata=01)),2'],
    'mpls',
    [PORT.CONTROLLER],
  ],
  [
    'TABLE recirculates after pop_mpls',
    ['mpls actions=pop_mpls:0x0800,TABLE,2', 'ip actions=3'],
    'mpls',
    [2, 3],
  ],
  [
    'a clause hides a rule of the same match from the second lookup',
    [
      'priority=9,udp actions=conjunction(1,1/2)',
      'priority=9,in_port=1 actions=conjunction(1,2/2)',
      'priority=5,udp actions=3',
      'priority=1,conj_id=1 actions=2',
    ],
    'udp',
    [2],
  ],
];

describe('as in Open vSwitch:', () => {
  let real: DummySwitch;
  beforeAll(async () => {
    real = await startDummySwitch(PIPELINE_PORTS);
  });
  afterAll(() => real.stop());

  test.each(CASES)('%s', async (_, flows, packet, ports) => {
    const pipeline = { flows, groups: [SELECT], meters: [] };
    const network = pipelineNetwork(pipeline);
    const arrival = { switch: 's1', inPort: 1, ...parsePacket(packet, switchOf(network, 's1'), 1) };
    await real.install(pipeline);
    const sent = await real.receive(arrival);
    expect(sent.map(({ port }) => port)).toEqual(ports);

    const [step, ...others] = new Predictor(network).step(arrival);
    expect([...others, ...step.unmodelled]).toEqual([]);
    expect(step.outputs.map(describeOutput).sort()).toEqual(sent.map(describeOutput).sort());
  });

  test.each([0, 3, 0x100, 0x101])('ARP with opcode %i is rewritten', async (opcode) => {
    const flows = [
      'arp actions=set_field:192.0.2.130->arp_spa,2,resubmit(,1)',
      'table=1,arp,arp_spa=192.0.2.130 actions=set_field:2->arp_op,3',
    ];
    const pipeline = { flows, groups: [], meters: [] };
    const headers = { ...drawHeaders(parseMatch('arp'), new Random(1)), arp_op: BigInt(opcode) };
    const arrival = { switch: 's1', inPort: 1, ...makePacket(headers, Buffer.alloc(32)) };
    await real.install(pipeline);
    const sent = await real.receive(arrival);
    expect(sent.map(({ frame }) => frame.equals(arrival.frame))).toEqual([opcode !== 3, false]);
    const [step] = new Predictor(pipelineNetwork(pipeline)).step(arrival);
    expect(step.outputs.map(describeOutput)).toEqual(sent.map(describeOutput));
  });

  test('an ICMP type that is set in a later fragment lands on its payload', async () => {
    const pipeline = { flows: ['icmp actions=set_field:3->icmp_type,2'], groups: [], meters: [] };
    const network = pipelineNetwork(pipeline);
    const headers = drawHeaders(parseMatch('icmp,ip_frag=later'), new Random(1));
    const arrival = { switch: 's1', inPort: 1, ...makePacket(headers, Buffer.alloc(32)) };
    await real.install(pipeline);
    expect((await real.receive(arrival)).map(({ frame }) => frame[34])).toEqual([3]);
    const [step] = new Predictor(network).step(arrival);
    expect(step.unmodelled.map(({ what }) => what)).toEqual(['set_field(fragment)']);
  });

  test.each([
    [59, [3]],
    [60, [2, 3]],
    [65, [2, 3]],
    [66, [2]],
  ])('60 bytes and 6 of padding, checked against %i, may leave by %j', async (length, ports) => {
    const flows = [
      `actions=check_pkt_larger(${length})->reg0[0],resubmit(,1)`,
      'table=1,reg0=0 actions=2',
      'table=1,reg0=1 actions=3',
    ];
    const pipeline = { flows, groups: [], meters: [] };
    const network = pipelineNetwork(pipeline);
    const { frame } = makePacket(drawHeaders(parseMatch('udp'), new Random(1)), Buffer.alloc(18));
    const arrival = { switch: 's1', inPort: 1, frame: Buffer.concat([frame, Buffer.alloc(6)]) };
    await real.install(pipeline);
    expect((await real.receive(arrival)).map(({ port }) => port)).toEqual([ports[0]]);

    const steps = new Predictor(network).step(arrival);
    expect(steps.flatMap(({ unmodelled }) => unmodelled)).toEqual([]);
    expect(steps.flatMap(({ outputs }) => outputs.map(({ port }) => port)).sort()).toEqual(ports);
  });
});
