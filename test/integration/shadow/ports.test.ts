import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { Predictor } from '../../../src/hsa/predictor.js';
import type { Network } from '../../../src/network/network.js';
import { formatPort, portAddress } from '../../../src/network/ports.js';
import type { Arrival } from '../../../src/network/trajectory.js';
import { parseFrame } from '../../../src/packet/parse.js';
import { type Shadow, startShadow } from '../../../src/shadow/shadow.js';
import {
  AT_EDGES,
  EVERYWHERE,
  STAR,
  networkFrom,
  packetAt,
  portsOf,
} from '../../support/shadow.js';

const NETWORK = `
switches:
  "vlans; $(reboot) and a name longer than an interface's":
    ports: {1: {tag: 5}, 2: {tag: 5}, 3: {tag: 6}, 4: {trunks: [5]}, 5: {trunks: [6]}}
    flows: ["actions=NORMAL"]
  plain:
    ports: {1: a, 2: {down: true}, 3: {type: internal}, 4: {type: patch}, 65279: z}
    groups: ["group_id=1,type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,output:3"]
    flows:
      - in_port=LOCAL actions=output:65279
      - udp,in_port=1,tp_dst=1 actions=LOCAL
      - udp,in_port=1,tp_dst=2 actions=group:1
      - udp,in_port=1,tp_dst=3 actions=load:7->pkt_mark,output:4
      - udp,in_port=1,tp_dst=4 actions=push_vlan:0x88a8,set_field:4105->vlan_vid,output:3
      - udp,in_port=1,tp_dst=5 actions=controller:20
      - priority=0 actions=output:2,output:3
  patched:
    ports: {1: a, 2: {type: patch}}
    flows: ["pkt_mark=7 actions=output:1"]
  left:
    ports:
      1: a
      2: {type: vxlan, options: {key: flow, local_ip: 10.0.0.1, remote_ip: 10.0.0.2}}
      3: {type: geneve}
      4: {type: gre, options: {key: "70000000", remote_ip: 10.0.0.2}}
    flows:
      - udp,in_port=1,tp_dst=2 actions=set_field:0x22->tun_id,output:2
      - udp,in_port=1,tp_dst=3 actions=set_field:0x33->tun_id,load:0x1234->tun_metadata0[0..30],output:3
      - udp,in_port=1,tp_dst=4 actions=output:4
      - in_port=2,tun_id=5,tun_src=10.0.0.2,tun_dst=10.0.0.1 actions=output:1
  right:
    ports:
      1: a
      2: {type: vxlan, options: {key: flow, local_ip: 10.0.0.2, remote_ip: 10.0.0.1}}
      3: {type: geneve}
      4: {type: gre, options: {key: "70000000", remote_ip: 10.0.0.1}}
      5: {type: geneve}
      6: {type: vxlan, options: {key: flow, remote_ip: flow}}
      7: {type: gre}
    flows:
      - in_port=2,tun_id=0x22,tun_src=10.0.0.1,tun_dst=10.0.0.2 actions=output:1
      - in_port=3,tun_id=0x33,tun_metadata0=0x1234 actions=output:5
      - in_port=4,tun_id=70000000 actions=output:7
      - in_port=5 actions=move:tun_metadata0[0..23]->tun_id[0..23],set_field:192.0.2.9->tun_dst,output:6
      - in_port=6,tun_src=192.0.2.8 actions=output:1
      - in_port=7,tun_id=9 actions=output:1
      - in_port=7,tun_src=192.0.2.7,tun_id=10 actions=output:1
links: [["plain:4", "patched:2"], ["left:2", "right:2"], ["left:3", "right:3"], ["left:4", "right:4"]]
`;
const VLANS = "vlans; $(reboot) and a name longer than an interface's";

describe("a shadow's ports", () => {
  let network: Network;
  let shadow: Shadow;
  beforeAll(async () => {
    network = await networkFrom(NETWORK);
    shadow = await startShadow(network, { runtime: 'native', seed: 1 });
  });
  afterAll(() => shadow.stop());

  test('take every rule', () => {
    expect(shadow.refusals).toEqual([]);
  });

  test.each([
    ['LOCAL is captured', 'plain:1', 'udp,tp_dst=1', ['plain:LOCAL']],
    ['LOCAL is injected at', 'plain:LOCAL', 'udp', ['plain:65279']],
    ['failover passes a down port by', 'plain:1', 'udp,tp_dst=2', ['plain:3']],
    ['a down port sends nothing', 'plain:1', 'tcp', ['plain:3']],
    ['a down port receives nothing', 'plain:2', 'tcp', []],
    ['a patch port keeps the mark', 'plain:1', 'udp,tp_dst=3', ['patched:1']],
    ['a patch port is injected at', 'patched:2', 'udp,pkt_mark=7', ['patched:1']],
    ['a tag keeps its priority', 'plain:1', 'tcp,dl_vlan=0,dl_vlan_pcp=5', ['plain:3']],
    ['a second tag keeps its type', 'plain:1', 'udp,tp_dst=4,dl_vlan=7', ['plain:3']],
    ['a packet-in is whole', 'plain:1', 'udp,tp_dst=5', ['plain:CONTROLLER']],
    ['an access port has its VLAN', `${VLANS}:1`, 'udp', ['2', '4', 'LOCAL'].map(inVlans)],
    ['a trunk has its VLANs', `${VLANS}:5`, 'udp,dl_vlan=6', ['3', 'LOCAL'].map(inVlans)],
    ['VXLAN carries key and addresses', 'left:1', 'udp,tp_dst=2', ['right:1']],
    ['Geneve carries options', 'left:1', 'udp,tp_dst=3', ['right:5']],
    ['GRE carries a fixed key', 'left:1', 'udp,tp_dst=4', ['right:7']],
    ['Geneve is injected at', 'right:5', 'udp,tun_metadata0=0x44', ['right:6']],
    ['GRE is injected at', 'right:7', 'udp,tun_id=9', ['right:1']],
    ['a flow-based tunnel has any source', 'right:6', 'udp,tun_src=192.0.2.8', ['right:1']],
    [
      'an undeclared address is injected',
      'right:7',
      'udp,tun_id=10,tun_src=192.0.2.7',
      ['right:1'],
    ],
    [
      'a tunnel link is injected at',
      'left:2',
      'udp,tun_id=5,tun_src=10.0.0.2,tun_dst=10.0.0.1',
      ['left:1'],
    ],
  ])('%s', async (_, address, match, ports) => {
    const packet = packetAt(address, match);
    const capture = await shadow.exchange([packet], AT_EDGES);
    expect(portsOf(capture).sort()).toEqual(ports);
    const seen = [
      ...capture.departures.map(({ port, frame, metadata }) => [
        portAddress(port),
        frame,
        metadata,
      ]),
      ...capture.packetIns.map(({ switch: name, frame }) => [
        `${name}:CONTROLLER`,
        frame,
        undefined,
      ]),
    ];
    expect(new Set(seen)).toEqual(new Set(predictedExits(packet)));
    expect(capture.lost).toBe(0);
  });

  test("a tunnel link's tap sees the inner frame and its metadata", async () => {
    const packet = packetAt('left:1', 'udp,tp_dst=2');
    const { departures } = await shadow.exchange([packet], EVERYWHERE);
    expect(departures[0]).toMatchObject({
      port: { switch: 'left', port: 2 },
      frame: packet.frame,
      metadata: { tun_id: 0x22n, tun_src: 0x0a000001n, tun_dst: 0x0a000002n },
    });
  });

  test('only patch ports lack a tap', () => {
    const tapped = [1, 2, 3, 4].map((port) => shadow.hasTap({ switch: 'plain', port }));
    expect(tapped).toEqual([true, true, true, false]);
  });

  test('a jumbo frame is captured whole', async () => {
    const packet = packetAt('plain:1', 'tcp,dl_vlan=3', 8900);
    const { departures } = await shadow.exchange([packet], AT_EDGES);
    expect(departures.map(({ frame }) => frame)).toEqual([packet.frame]);
  });

  test('the kernel neither answers nor speaks', async () => {
    const questions = [
      'arp,arp_op=1,eth_dst=ff:ff:ff:ff:ff:ff,arp_tpa=10.0.0.1',
      'icmp,icmp_type=8,eth_dst=ff:ff:ff:ff:ff:ff,nw_dst=255.255.255.255',
      'icmp6,icmp_type=128,eth_dst=33:33:00:00:00:01,ipv6_dst=ff02::1',
    ];
    const packets = questions.map((match) => packetAt('plain:1', match));
    const capture = await shadow.exchange(packets, { taps: 'all', lingerMs: 1100 });
    expect(portsOf(capture)).toEqual(['plain:3', 'plain:3', 'plain:3']);
  });

  test('learned addresses are forgotten on request', async () => {
    const hello = packetAt(`${VLANS}:2`, 'udp');
    const source = parseFrame(hello.frame).eth_src!.toString(16).padStart(12, '0');
    const reply = packetAt(`${VLANS}:1`, `udp,eth_dst=${source.replace(/..\B/g, '$&:')}`);
    await shadow.exchange([hello], AT_EDGES);
    expect(portsOf(await shadow.exchange([reply], AT_EDGES))).toEqual([inVlans('2')]);
    await shadow.forget();
    expect(portsOf(await shadow.exchange([reply], AT_EDGES))).toHaveLength(3);
  });

  function predictedExits(packet: Arrival) {
    const { exits } = new Predictor(network).predict(packet).outcomes[0];
    return exits.map(({ port, frame, metadata }) => [
      `${port.switch}:${formatPort(port.port)}`,
      frame,
      metadata,
    ]);
  }
});

test('cables can be patch ports', async () => {
  const options = { runtime: 'native', seed: 1, links: 'patch' } as const;
  await using shadow = await startShadow(await networkFrom(STAR), options);
  const packets = [packetAt('a:1', 'ip,nw_dst=10.0.3.1'), packetAt('b:2', 'ip,nw_dst=10.0.1.1')];
  const capture = await shadow.exchange(packets, EVERYWHERE);
  const ways = packets.map(({ frame }) =>
    portsOf({
      ...capture,
      departures: capture.departures.filter((each) => each.frame.equals(frame)),
    }).sort(),
  );
  expect(ways).toEqual([
    ['a:2', 'b:2', 'c:1'],
    ['a:1', 'b:1'],
  ]);
});

function inVlans(port: string) {
  return `${VLANS}:${port}`;
}
