import { describe, expect, test } from '@jest/globals';
import { parsePacket } from '../../src/formats/packet-text.js';
import { Predictor } from '../../src/hsa/predictor.js';
import type { Step } from '../../src/hsa/step.js';
import { missingGroups, unmodelledRules } from '../../src/hsa/unmodelled.js';
import { switchOf } from '../../src/network/network.js';
import { formatPort } from '../../src/network/ports.js';
import { networkOf } from '../support/networks.js';
import { formatPath } from '../support/paths.js';

async function setUp(switches: object, links: string[][] = [], packet = 'udp') {
  const network = await networkOf({ switches, links });
  const arrival = { switch: 's1', inPort: 1, ...parsePacket(packet, switchOf(network, 's1'), 1) };
  return { network, predictor: new Predictor(network), arrival };
}

/** Each way through a lone switch, as its ports and then what is not modelled. */
async function ways(flows: string[], packet?: string, rest: object = {}) {
  const { predictor, arrival } = await setUp(
    { s1: { ports: [1, 2, 3], flows, ...rest } },
    [],
    packet,
  );
  return predictor.step(arrival).map(summary);
}

function summary({ outputs, unmodelled }: Step) {
  const ports = outputs.map(({ port, optional }) => formatPort(port) + (optional ? '?' : ''));
  return [...ports, ...unmodelled.map(({ what }) => `!${what}`)].join(' ');
}

describe('choices', () => {
  test('each rule of equal priority gives a step', async () => {
    const flows = [
      'priority=5,ip actions=2',
      'priority=5,udp actions=3',
      'priority=4 actions=LOCAL',
    ];
    expect(await ways(flows)).toEqual(['2', '3']);
  });

  test('a select group gives one for each live bucket that has weight', async () => {
    const groups = [
      'group_id=1,type=select,bucket=output:2,bucket=weight:0,LOCAL,bucket=watch_port:4,CONTROLLER,bucket=output:3',
    ];
    const ports = { 1: {}, 2: {}, 3: {}, 4: { down: true } };
    expect(await ways(['actions=group:1'], 'udp', { groups, ports })).toEqual(['2', '3']);
  });

  test.each([
    ['bundle(eth_src,0,hrw,ofport,members:2,9,3)', ['2', '3']],
    ['bundle(eth_src,0,active_backup,ofport,members:9,3,2)', ['3']],
    ['bundle_load(eth_src,0,hrw,ofport,reg0[0..15],members:2,3),output:reg0[0..15]', ['2', '3']],
    ['load:2->reg0[],multipath(eth_src,0,modulo_n,2,0,reg0[0]),output:reg0[0..1]', ['2', '3']],
    ['group:1', ['2', '3']],
    ['learn(table=2,eth_src,output:in_port),load:2->in_port[],resubmit(,2)', ['', '1']],
  ])('%s may go to %j', async (actions, expected) => {
    const flows = [
      `actions=${actions}`,
      'table=1,dp_hash=0/1 actions=2',
      'table=1,dp_hash=1/1 actions=3',
    ];
    const groups = ['group_id=1,type=select,bucket=resubmit(,1)'];
    const ports = { 1: {}, 2: {}, 3: {}, 9: { down: true } };
    expect(await ways(flows, 'udp', { groups, ports })).toEqual(expected);
  });

  test('too many are cut short, and said to be', async () => {
    const flows = [
      'actions=' + 'resubmit(,1),'.repeat(12),
      'table=1,ip actions=2',
      'table=1,udp actions=3',
    ];
    expect((await ways(flows)).at(-1)).toContain('!too-many-alternatives');
  });

  test('a rule can be left out', async () => {
    const flows = ['priority=2 actions=2', 'priority=1 actions=3'];
    const { predictor, arrival } = await setUp({ s1: { ports: [1, 2, 3], flows } });
    expect(predictor.step(arrival, { without: 0 }).map(summary)).toEqual(['3']);
  });
});

describe('outputs', () => {
  test.each([
    ['NORMAL may have learned a unicast address', ['actions=NORMAL'], 'udp', '2? 3? LOCAL?'],
    ['NORMAL floods a broadcast', ['actions=NORMAL'], 'dl_dst=ff:ff:ff:ff:ff:ff', '2 3 LOCAL'],
    ['a meter may drop', ['actions=2,resubmit(,1)', 'table=1 actions=meter:1,3'], 'udp', '2 3?'],
    ['an expired TTL may be reported', ['ip actions=dec_ttl,2'], 'udp,nw_ttl=1', 'CONTROLLER?'],
  ])('%s', async (_, flows, packet, expected) => {
    const meters = ['meter=1,pktps,band=type=drop,rate=10'];
    expect(await ways(flows, packet, { meters })).toEqual([expected]);
  });

  test('a miss discards the action set only by the specification', async () => {
    const flows = ['actions=write_actions(output:2),goto_table:1'];
    expect(await ways(flows)).toEqual(['2']);
    expect(await ways(flows, 'udp', { dialect: 'openflow13' })).toEqual(['']);
  });

  test('a frame that is not rewritten is shared, and one that is stays as it was', async () => {
    const flows = ['ip actions=2,dec_ttl,3'];
    const { predictor, arrival } = await setUp({ s1: { ports: [1, 2, 3], flows } });
    const before = Buffer.from(arrival.frame);
    const [first, second] = predictor.step(arrival)[0].outputs;
    expect(first.frame).toBe(arrival.frame);
    expect(second.frame).not.toEqual(before);
    expect(arrival.frame).toEqual(before);
  });
});

describe('what is not modelled', () => {
  const learn = 'learn(table=1,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_IN_PORT[])';

  test.each([
    ['ct(commit,nat(src=192.0.2.1)),2', 'udp', '2'],
    ['ct(commit,nat(src=192.0.2.1:1024-2047)),2', 'udp', '2 !nat(range)'],
    ['ct(commit,nat(src=192.0.2.1)),mod_nw_src:192.0.2.2,2', 'udp', '2 !nat(rewritten)'],
    ['clone(resubmit(,2)),2', 'udp', '2 !nat(copy)'],
    ['ct(nat),2', 'udp', '2'],
    ['ct(table=1)', 'udp,ip_frag=first', '3 !ct(fragment)'],
    ['group:9', 'udp', '!group:9'],
    ['controller(pause),2', 'udp', 'CONTROLLER !controller(pause)'],
    [`${learn},resubmit(,1)`, 'udp', '3'],
    ['ct(table=0)', 'udp', '!recirculation-depth'],
  ])('%s for %s', async (actions, packet, expected) => {
    const others = ['table=1 actions=3', 'table=2,ip actions=ct(commit,nat(dst=192.0.2.9))'];
    expect(await ways([`ip actions=${actions}`, ...others], packet)).toEqual([expected]);
  });

  test('is listed rule by rule, through groups', async () => {
    const flows = ['arp actions=2', 'udp actions=group:1', `tcp actions=${learn},group:9`];
    const groups = ['group_id=1,type=all,bucket=group:9'];
    const { network } = await setUp({ s1: { ports: [1, 2], flows, groups } });
    expect(unmodelledRules(network)).toEqual([
      { switch: 's1', row: 1, what: ['group:9'] },
      { switch: 's1', row: 2, what: ['group:9'] },
    ]);
    expect(missingGroups(network)).toEqual([{ switch: 's1', group: 9, rows: [1, 2] }]);
  });
});

describe('links', () => {
  const cross = async (near: object, far: object) => {
    const flows = ['actions=set_field:0x1000007->tun_id,set_field:3->pkt_mark,set_field:1->reg0,2'];
    const switches = { s1: { ports: { 1: {}, 2: near }, flows }, s2: { ports: { 2: far } } };
    const { predictor, arrival } = await setUp(switches, [['s1:2', 's2:2']]);
    const hop = predictor.predict(arrival).outcomes[0].hops.at(1);
    return hop ? (hop.metadata ?? {}) : 'lost';
  };
  const vxlan = (options: object) => ({ type: 'vxlan', options });

  test.each([
    ['a cable', {}, {}, {}],
    ['a cable whose far end is down', {}, { down: true }, 'lost'],
    ['a patch port', { type: 'patch' }, { type: 'patch' }, { pkt_mark: 3n }],
    ['a tunnel without options', vxlan({}), vxlan({}), { tun_id: 7n }],
    ['GRE', { type: 'gre' }, { type: 'gre' }, { tun_id: 0x1000007n }],
    [
      'a tunnel with a key and addresses',
      vxlan({ key: '9', remote_ip: '192.0.2.2' }),
      vxlan({ key: 'flow', remote_ip: '192.0.2.1' }),
      { tun_id: 9n, tun_dst: 0xc0000202n, tun_src: 0xc0000201n },
    ],
    [
      'an IPv6 tunnel',
      vxlan({ remote_ip: '2001:db8::2' }),
      vxlan({}),
      { tun_ipv6_dst: (0x20010db8n << 96n) | 2n },
    ],
    ['a tunnel whose keys differ', vxlan({ key: '9' }), vxlan({ key: '8' }), 'lost'],
    ['a tunnel without a destination', vxlan({ remote_ip: 'flow' }), vxlan({}), 'lost'],
  ])('%s', async (_, near, far, expected) => {
    expect(await cross(near, far)).toEqual(expected);
  });
});

describe('loops', () => {
  const bounce = async (actions: string) => {
    const s1 = { ports: [1, 2], flows: ['in_port=1 actions=2', 'in_port=2 actions=IN_PORT'] };
    const s2 = {
      ports: [1, 2],
      flows: [
        `ip actions=${actions}`,
        'priority=0 actions=push_vlan:0x8100,IN_PORT',
        'priority=40000,udp,tp_dst=1 actions=1',
      ],
    };
    const { predictor, arrival } = await setUp({ s1, s2 }, [['s1:2', 's2:2']]);
    return predictor.predict(arrival);
  };

  test.each(['IN_PORT', 'dec_ttl,IN_PORT'])(
    '%s is cut where the packet comes round',
    async (actions) => {
      const { loops, truncated, outcomes } = await bounce(actions);
      expect({ loops, truncated }).toEqual({ loops: true, truncated: false });
      expect(outcomes[0].repeats).toEqual([{ parent: 2, port: { switch: 's2', port: 2 } }]);
    },
  );

  test('a packet that grows on every round loops too', async () => {
    expect((await bounce('push_vlan:0x8100,IN_PORT')).loops).toBe(true);
  });

  test('a changed packet may pass a port twice', async () => {
    const { loops, outcomes } = await bounce('mod_tp_dst:1,IN_PORT');
    expect(loops).toBe(false);
    expect(outcomes.map(formatPath)).toEqual(['s1 → s2 → s1 → s2 → s2:1']);
  });

  test('a storm is followed to every port, and not along each of its ways', async () => {
    const names = Array.from({ length: 8 }, (_, index) => `s${index + 1}`);
    const switches = names.map(
      (name) => [name, { ports: [1, 2, 3, 4, 5, 6, 7, 8], flows: ['actions=FLOOD'] }] as const,
    );
    const links = names.flatMap((a, i) =>
      names.slice(0, i).map((b, j) => [`${a}:${j + 1}`, `${b}:${i + 1}`]),
    );
    const { predictor, arrival } = await setUp(Object.fromEntries(switches), links);
    const { loops, truncated, outcomes } = predictor.predict(arrival);
    expect({ loops, truncated }).toEqual({ loops: true, truncated: false });
    const [{ hops }] = outcomes;
    const entered = new Set(hops.map((hop) => `${hop.switch}:${hop.inPort}`));
    expect([...entered]).toEqual(expect.arrayContaining(links.flat()));
    expect(hops.length).toBeLessThan(1000);
  });
});
