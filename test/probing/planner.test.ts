import { describe, expect, test } from '@jest/globals';
import { formatMatch } from '../../src/formats/flow-text/index.js';
import { loadNetwork } from '../../src/formats/network-file.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { DEFAULT_LIMITS } from '../../src/hsa/symbolic/limits.js';
import { Cabling } from '../../src/network/cabling.js';
import { type Network, countRules } from '../../src/network/network.js';
import { PORT, portAddress } from '../../src/network/ports.js';
import { Random } from '../../src/network/random.js';
import { ingressOf } from '../../src/network/trajectory.js';
import { drawHeaders } from '../../src/packet/draw.js';
import { makePacket } from '../../src/packet/packet.js';
import type { Plan } from '../../src/probing/plan.js';
import { type PlanOptions, planProbes } from '../../src/probing/planner.js';
import { dryRun } from '../../src/probing/planning/conversation-dry-run.js';
import { rulesOf } from '../../src/probing/planning/conversation-goals.js';
import { networkOf, paperNetwork, starFile } from '../support/networks.js';
import { everyLocalPacket, everyPacket, randomNetworkFile } from '../support/random-network.js';
import { dataPath, describeWithData } from '../support/shared-data.js';

/** Plans, draws one packet of each class, and has the concrete evaluator say where it goes. */
function probe(network: Network, options: Partial<PlanOptions> = {}) {
  const random = new Random(7);
  const plan = planProbes(network, { random, ...options });
  const predictor = new Predictor(network);
  const send = ({ from, match }: Plan['loops'][number] | Plan['classes'][number]) => {
    const headers = drawHeaders(match, random);
    const arrival = {
      switch: from.switch,
      inPort: from.port,
      ...makePacket(headers, random.bytes(24)),
    };
    const { outcomes, loops } = predictor.predict(arrival);
    return { headers, arrival, loops, hops: outcomes.flatMap(({ hops }) => hops) };
  };
  const probes = plan.classes.map((each) => ({ ...each, ...send(each) }));
  const hops = probes.flatMap((each) => each.hops);
  const hit = new Set(hops.flatMap((hop) => hop.step.rules.map((row) => `${hop.switch} ${row}`)));
  for (const { steps, ...opener } of plan.classes) {
    const ways = steps ? dryRun({ ...opener, steps }, { intended: predictor }, random) : [];
    const rules = rulesOf(ways.flat().flatMap(({ outcomes }) => outcomes));
    for (const rule of rules) hit.add(`${rule.switch} ${rule.row}`);
  }
  const excused = plan.untestable.map((rule) => `${rule.switch} ${rule.row}`);
  const missed = countRules(network) - new Set([...hit, ...excused]).size;
  return { plan, probes, hops, hit, missed, loopExamples: plan.loops.map(send) };
}

const oneSwitch = (...flows: string[]) =>
  networkOf({ switches: { s: { ports: [1, 2, 3], flows } } });

function pair(left: string[], right: string[], rest: object = {}) {
  const switches = { a: { ports: [1, 2], flows: left }, b: { ports: [1, 2, 3], flows: right } };
  return networkOf({ switches, links: [['a:2', 'b:2']], ...rest });
}

test('on random networks no probe loops, and every rule is hit that some packet hits without looping', async () => {
  let withLoops = 0;
  for (let seed = 0; seed < 40; seed++) {
    const network = await networkOf(randomNetworkFile(new Random(seed)));
    const { plan, probes, hit, missed, loopExamples } = probe(network);
    const fromEdge = everyPacket(network);
    const packets = [...fromEdge, ...everyLocalPacket(network)];
    const rulesHitBy = (some: typeof packets) =>
      some.flatMap(({ way }) =>
        way.hops.flatMap((hop) => hop.step.rules.map((row) => `${hop.switch} ${row}`)),
      );
    const reachable = new Set(rulesHitBy(packets));
    const unreachable = plan.untestable.filter(({ reason }) => reason === 'unreachable');
    expect({
      seed,
      missed,
      looping: probes.filter(({ loops }) => loops).length,
      spared: rulesHitBy(packets.filter(({ loops }) => !loops)).filter((rule) => !hit.has(rule)),
      unreachable: unreachable.length,
      findsLoops: plan.loops.length > 0,
      falseLoops: loopExamples.filter(({ loops }) => !loops).length,
    }).toEqual({
      seed,
      missed: 0,
      looping: 0,
      spared: [],
      unreachable: countRules(network) - reachable.size,
      findsLoops: fromEdge.some(({ loops }) => loops),
      falseLoops: 0,
    });
    withLoops += Number(plan.loops.length > 0);
  }
  expect(withLoops).toBeGreaterThan(3);
});

test('a rule is probed with a packet that would fare otherwise without it', async () => {
  const network = await oneSwitch(
    'priority=3,in_port=1,ip,nw_dst=192.0.2.0/24 actions=drop',
    'priority=2,in_port=1,ip,nw_src=198.51.100.7 actions=output:2',
  );
  const aimed = probe(network).probes.find(({ hops }) => hops[0].step.rules[0] === 0);
  expect(aimed?.headers.nw_src).toBe(0xc6336407n);
});

test('each overlap in which a wrong priority would show is probed', async () => {
  const network = await oneSwitch(
    'priority=3,ip,nw_dst=192.0.2.0/24 actions=output:1',
    'priority=2,tcp,tp_dst=22 actions=output:2',
    'priority=1,udp,tp_dst=53 actions=output:3',
  );
  const inFirst = probe(network).probes.filter(({ hops }) => hops[0].step.rules[0] === 0);
  expect(inFirst.map(({ headers }) => headers.tp_dst)).toEqual(expect.arrayContaining([22n, 53n]));
});

test('routers that lower the TTL need no more classes than those that do not', async () => {
  const plain = starFile();
  const routed = JSON.parse(
    JSON.stringify(plain).replaceAll('actions=', 'actions=dec_ttl,'),
  ) as object;
  const { probes } = probe(await networkOf(routed));
  expect(probes).toHaveLength(probe(await networkOf(plain)).probes.length);
  expect(probes.filter(({ headers }) => headers.nw_ttl !== 64n)).toEqual([]);
});

test('NORMAL is probed with a multicast destination, whose outcome is definite', async () => {
  const { hops } = probe(await oneSwitch('actions=NORMAL'));
  expect(hops.map(({ inPort }) => inPort).sort()).toEqual([1, 2, 3]);
  expect(hops.map(({ step }) => step.outputs.filter(({ optional }) => !optional).length)).toEqual([
    3, 3, 3,
  ]);
});

test('a rule that packets from the edge hit only in a loop is probed from a link, if that ends it', async () => {
  const network = await pair(
    ['priority=2,in_port=1,ip actions=output:2', 'priority=1,in_port=2,ip actions=IN_PORT'],
    ['in_port=2,ip actions=IN_PORT'],
  );
  const { plan, probes } = probe(network);
  expect(plan.untestable.map(({ reason }) => reason)).toEqual(['loops', 'loops', 'loops']);
  expect(probes.filter(({ loops }) => loops)).toEqual([]);

  const hairpin = await networkOf({
    switches: {
      a: { ports: [1, 2, 3], flows: ['ip actions=output:2'] },
      b: { flows: ['ip actions=output:2'] },
    },
    links: [
      ['a:2', 'b:1'],
      ['b:2', 'a:3'],
    ],
  });
  expect(probe(hairpin)).toMatchObject({ missed: 0, plan: { untestable: [] } });
});

test('untestable rules are told apart by what keeps a first packet from them', async () => {
  const network = await oneSwitch(
    'priority=2,tcp actions=ct(table=1)',
    'priority=1,tcp,tp_dst=22 actions=drop',
    'table=1,priority=2,ct_mark=7,ip actions=output:2',
    'table=1,priority=1,ct_state=+new+trk,ip actions=ct(commit,table=2,nat(dst=192.0.2.9))',
    'table=2,ip,nw_dst=192.0.2.9 actions=output:2',
    'priority=2,ip,nw_proto=0 actions=drop',
    'priority=2,udp actions=controller(pause),resubmit(,3)',
    'table=3,reg0=1 actions=drop',
  );
  const reasons = probe(network).plan.untestable.map(({ row, reason }) => [row, reason]);
  expect(reasons.sort()).toEqual([
    [1, 'unreachable'],
    [2, 'stateful'],
    [5, 'unusual-packet'],
    [7, 'not-modelled'],
  ]);
});

test('a select group gets enough probes for its rarest bucket, and a backup needs a failure', async () => {
  const planned = async (group: string) =>
    probe(
      await networkOf({
        switches: {
          s: {
            ports: [1, 2, 3],
            flows: ['in_port=1,ip actions=group:1', 'table=1 actions=output:3'],
            groups: [`group_id=1,${group}`],
          },
        },
      }),
    );
  const select = await planned('type=select,bucket=weight:3,output:2,bucket=weight:1,resubmit(,1)');
  const entering = select.probes.filter(({ hops }) => hops[0].step.rules.length > 0);
  expect(0.75 ** entering.length).toBeLessThan(0.001);
  const failover = await planned(
    'type=ff,bucket=watch_port:2,output:2,bucket=watch_port:3,resubmit(,1)',
  );
  expect(failover.plan.untestable).toMatchObject([{ row: 1, reason: 'port-state' }]);
});

test('LOCAL is a way in for the rules that no edge port reaches, and only for them', async () => {
  const network = await oneSwitch(
    'priority=2,udp,in_port=LOCAL,tp_dst=6081 actions=output:1',
    'priority=1,ip actions=output:2',
  );
  const { plan, probes, missed } = probe(network);
  expect([plan.untestable, missed]).toEqual([[], 0]);
  expect(probes.filter(({ from }) => from.port === PORT.LOCAL)).toMatchObject([
    { headers: { tp_dst: 6081n } },
  ]);
});

test('an expectation is probed with a packet that breaks it', async () => {
  const network = await pair(
    ['ip actions=output:2'],
    [
      'priority=2,tcp,nw_src=198.51.100.7,tp_dst=22 actions=output:3',
      'priority=1 actions=output:1',
    ],
    { expect: [{ from: 'a:1', packet: 'ip', never_reaches: 'b:3' }] },
  );
  const aimed = probe(network).probes.filter(({ aim }) => aim === 'expectation');
  expect(aimed).toMatchObject([{ expectation: 0, headers: { nw_src: 0xc6336407n, tp_dst: 22n } }]);
});

describe('with reported tables', () => {
  const left = ['ip,nw_dst=192.0.2.0/24 actions=output:2'];
  const right = ['priority=1,ip actions=output:1'];
  const differences = async (...flows: string[]) => {
    const reported = await pair(left, flows);
    const { probes } = probe(await pair(left, right), { reported });
    return probes.filter(({ aim }) => aim === 'difference');
  };

  test('a rogue rule for one source and one port is aimed at, from the edge', async () => {
    const aimed = await differences(
      ...right,
      'priority=9,in_port=2,tcp,nw_src=198.51.100.7,tp_dst=22 actions=output:3',
    );
    expect(aimed).toMatchObject([
      { from: { switch: 'a', port: 1 }, headers: { nw_src: 0xc6336407n, tp_dst: 22n } },
    ]);
  });

  test('one that no edge port reaches is aimed at from its own link', async () => {
    const aimed = await differences(...right, 'priority=9,in_port=2,arp actions=output:3');
    expect(aimed).toMatchObject([
      { from: { switch: 'b', port: 2 }, headers: { eth_type: 0x0806n } },
    ]);
  });

  test('a rule that ties for most packets is aimed at with one that it is sure to take', async () => {
    const aimed = await differences(...right, 'priority=1,in_port=2 actions=output:3');
    expect(aimed.at(-1)).toMatchObject({ from: { switch: 'b', port: 2 } });
    expect(aimed.at(-1)?.headers.eth_type).not.toBe(0x0800n);
  });

  test('a missing rule is aimed at, and one that changes nothing is not', async () => {
    expect(await differences('priority=0 actions=drop')).not.toEqual([]);
    expect(await differences(...right, 'priority=9,tcp actions=output:1')).toEqual([]);
  });
});

test('at a limit the plan says so, calls no rule untestable, and still holds no loop', async () => {
  const network = await networkOf({
    switches: {
      a: {
        ports: [1, 2, 3],
        flows: [
          'ip,nw_ttl=64 actions=dec_ttl,output:2',
          'priority=1,ip actions=output:2',
          'arp actions=output:1',
        ],
      },
      b: { flows: ['ip actions=dec_ttl,output:2'] },
    },
    links: [
      ['a:2', 'b:1'],
      ['b:2', 'a:3'],
    ],
  });
  const { plan, probes } = probe(network, { limits: { ...DEFAULT_LIMITS, arrivals: 3 } });
  expect(plan).toMatchObject({
    limits: [expect.stringContaining('limit of 3 pairs')],
    untestable: [],
  });
  expect(probes.filter(({ loops }) => loops)).toEqual([]);
});

test('classes depend on the seed alone', async () => {
  const network = await oneSwitch(
    'priority=2,ip,nw_dst=192.0.2.0/24 actions=drop',
    'priority=1,ip actions=output:2',
  );
  const planned = (seed: number) =>
    planProbes(network, { random: new Random(seed) }).classes.map(({ match }) =>
      formatMatch(match),
    );
  expect(planned(1)).toEqual(planned(1));
  expect(planned(1)).not.toEqual(planned(2));
});

describeWithData('real networks', () => {
  test('shortest paths need one class for each leaf of each tree, with every port and service', async () => {
    const network = await paperNetwork('aarnet', 40);
    const { probes, hops, missed } = probe(network, { transportPorts: [22, 443] });
    expect(missed).toBe(0);
    expect(probes.length).toBeLessThan(countRules(network) / 2);
    const entered = new Set(hops.map((hop) => portAddress(ingressOf(hop))));
    const edges = new Cabling(network).edgePorts().map(portAddress);
    expect(edges.filter((port) => !entered.has(port))).toEqual([]);
    for (const [tp_dst, nw_proto] of [
      [22n, 6n],
      [22n, 17n],
      [443n, 6n],
      [443n, 17n],
    ]) {
      const crossing = probes
        .filter(({ headers }) => headers.tp_dst === tp_dst && headers.nw_proto === nw_proto)
        .flatMap((each) => each.hops.filter(({ step }) => step.outputs.length > 0));
      expect(new Set(crossing.map((hop) => hop.switch)).size).toBe(network.switches.size);
    }
  });

  test.each([
    ['stanford/network.yaml', 0.99],
    ['flows/neutron-sos/br-int.of13.flows', 0.6],
    ['flows/faucet/ovs-tutorial-switching.flows', 0.9],
    ['flows/opendaylight/netvirt-1.flows', 0.5],
    ['flows/ovn/openstack-lb-br-int.flows', 0.75],
  ])('probes hit every rule of %s that is not called untestable', async (file, share) => {
    const { network } = await loadNetwork(dataPath(file));
    const { plan, probes, hit, missed } = probe(network);
    expect({ missed, limits: plan.limits }).toEqual({ missed: 0, limits: [] });
    expect(probes.filter(({ loops }) => loops)).toEqual([]);
    expect(hit.size / countRules(network)).toBeGreaterThan(share);
  });
});
