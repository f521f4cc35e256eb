import { expect, test } from '@jest/globals';
import { loadNetwork } from '../../src/formats/network-file.js';
import { termOf } from '../../src/network/match.js';
import type { Network } from '../../src/network/network.js';
import { Random } from '../../src/network/random.js';
import type { Plan } from '../../src/probing/plan.js';
import { type PlanOptions, planProbes } from '../../src/probing/planner.js';
import { networkOf } from '../support/networks.js';
import { dataPath, describeWithData } from '../support/shared-data.js';

const switchWith = (flows: string[], rest: object = {}) =>
  networkOf({ switches: { s1: { ports: [1, 2, 3], flows, ...rest } } });
const plan = (network: Network, options: Partial<PlanOptions> = {}) =>
  planProbes(network, { random: new Random(1), ...options });
const conversationsOf = ({ classes }: Plan) => classes.filter(({ steps }) => steps);
const statefulRows = ({ untestable }: Plan) =>
  untestable.filter(({ reason }) => reason === 'stateful').map(({ row }) => row);

const FIREWALL = [
  'ip actions=ct(table=1)',
  'table=1,priority=5,ct_state=+trk+new,ip,in_port=1 actions=ct(commit),2',
  'table=1,priority=5,ct_state=+trk+est,ip,in_port=1 actions=2',
  'table=1,priority=5,ct_state=+trk+est,ip,in_port=2 actions=1',
  'table=1,priority=5,ct_state=+trk+rel-est,ip,in_port=2 actions=1',
];

test('a network without state gets no conversation', async () => {
  expect(conversationsOf(plan(await switchWith(['in_port=1 actions=2'])))).toEqual([]);
});

test("a firewall's rules are reached by a handshake and an error, and TCP is closed", async () => {
  const planned = plan(await switchWith(FIREWALL));
  expect(statefulRows(planned)).toEqual([]);
  const kinds = conversationsOf(planned).flatMap(({ steps = [] }) => steps.map(({ kind }) => kind));
  expect(kinds).toEqual(expect.arrayContaining(['reply', 'established', 'related']));
  for (const { match, steps } of conversationsOf(planned)) {
    expect(steps?.at(-1)?.kind === 'close').toBe(termOf(match, 'nw_proto')?.value === 6n);
  }
});

test('a rule for the replies of one service gets an opener to that service', async () => {
  const rule = 'table=1,priority=9,ct_state=+trk+rpl,udp,nw_src=192.0.2.7,tp_src=53 actions=drop';
  const planned = plan(await switchWith([...FIREWALL, rule]));
  expect(statefulRows(planned)).toEqual([]);
  const aimed = conversationsOf(planned).map(({ match }) => [
    termOf(match, 'nw_dst')?.value,
    termOf(match, 'tp_dst')?.value,
  ]);
  expect(aimed).toContainEqual([0xc0000207n, 53n]);
});

test('so does such a rule that only the switch has', async () => {
  const stale = 'table=1,priority=9,ct_state=+trk+rpl,tcp,tp_src=8080 actions=drop';
  const reported = await switchWith([...FIREWALL, stale]);
  const aimed = conversationsOf(plan(await switchWith(FIREWALL), { reported })).filter(
    ({ aim }) => aim === 'difference',
  );
  expect(aimed.map(({ match }) => termOf(match, 'tp_dst')?.value)).toContain(8080n);
});

test.each([
  ['a mark that no rule commits', 'ct_state=+trk+est,ct_mark=0x4/0x4'],
  ['a connection that a helper announced', 'ct_state=+trk+est+rel'],
])('%s needs planting', async (_, match) => {
  const network = await switchWith([...FIREWALL, `table=1,priority=9,${match} actions=3`]);
  expect(statefulRows(plan(network))).toEqual([FIREWALL.length]);
  expect(statefulRows(plan(network, { mayPlant: true }))).toEqual([]);
});

test('no connection is planted that a tracker would refuse', async () => {
  const rule = 'table=1,priority=9,ct_state=+trk+est,ct_mark=1,ip,nw_proto=58 actions=3';
  const planned = plan(await switchWith([...FIREWALL, rule]), { mayPlant: true });
  expect(statefulRows(planned)).toEqual([FIREWALL.length]);
});

test('a port that delivers labelled packets gives its host no IP address', async () => {
  const flows = ['ip,in_port=1 actions=ct(commit),2', 'ip,in_port=2 actions=push_mpls:0x8847,1'];
  expect(conversationsOf(plan(await switchWith(flows))).length).toBeGreaterThan(0);
});

test('a balancer gets enough conversations to meet each backend', async () => {
  const buckets = [1, 2, 3].map((n) => `bucket=ct(commit,table=1,nat(dst=10.0.0.${n}:80))`);
  const flows = [
    'tcp,in_port=1,nw_dst=192.0.2.100 actions=group:1',
    'ip,in_port=2 actions=ct(table=1,nat)',
    'table=1,in_port=1 actions=2',
    'table=1,in_port=2,ct_state=+trk+est actions=1',
  ];
  const groups = [`group_id=1,type=select,${buckets.join()}`];
  const { length } = conversationsOf(plan(await switchWith(flows, { groups }))).filter(
    ({ from }) => from.port === 1,
  );
  expect(3 * (2 / 3) ** length).toBeLessThan(0.01);
});

test('a reply meets what the first packet taught', async () => {
  const flows = [
    'in_port=1 actions=learn(table=1,eth_dst=eth_src,load:1->reg0[]),2',
    'in_port=2 actions=resubmit(,1),resubmit(,2)',
    'table=2,reg0=1 actions=1',
  ];
  expect(statefulRows(plan(await switchWith(flows)))).toEqual([]);
});

describeWithData('on real tables', () => {
  test.each(['flows/neutron-sos/br-int.of13.flows', 'flows/ovn/openstack-lb-br-int.flows'])(
    'no rule of %s is left for its state',
    async (file) => {
      const { network } = await loadNetwork(dataPath(file));
      expect(statefulRows(plan(network, { mayPlant: true }))).toEqual([]);
    },
  );
});
