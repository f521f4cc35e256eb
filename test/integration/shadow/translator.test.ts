import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { formatRule } from '../../../src/formats/flow-text/index.js';
import { type Shadow, startShadow } from '../../../src/shadow/shadow.js';
import { AT_EDGES, networkFrom, packetAt, portsOf } from '../../support/shadow.js';

const NETWORK = `
switches:
  s:
    ports: [1, 2, 3]
    meters: ["meter=1,pktps,band=type=drop,rate=100000"]
    groups:
      - group_id=1,type=indirect,bucket=group:2
      - group_id=2,type=select,selection_method=hash,fields=ip_src,bucket=output:3
    flows:
      - udp,tp_dst=1 actions=meter:1,group:1
      - udp,tp_dst=2 actions=group:9
      - udp,tp_dst=3,hard_timeout=1,idle_timeout=1,cookie=0x3,no_packet_counts actions=output:2
      - udp,tp_dst=4 actions=sample(probability=1,collector_set_id=1),output:2
      - udp,tp_dst=5 actions=resubmit(,1),learn(table=1,priority=9,output:in_port)
      - table=1,priority=0 actions=output:3
      - udp,tp_dst=6,ct_state=-trk actions=ct(table=2)
      - udp,tp_src=6,tp_dst=7,ct_state=-trk actions=ct(table=2)
      - table=2,udp,tp_dst=6 actions=ct(commit),output:2
      - table=2,udp,tp_dst=7,ct_state=+est+trk actions=output:1
      - udp,tp_dst=8 actions=sample(nonsense=1)
      - in_port=3,dl_type=0x1234 actions=mod_nw_src:10.0.0.1,output:2
      - in_port=3,dl_type=0x1235 actions=mod_nw_src:10.0.0.1,load:1->eth_src[0..7],output:2
`;

let shadow: Shadow;
beforeAll(async () => {
  shadow = await startShadow(await networkFrom(NETWORK), { runtime: 'native', seed: 1 });
});
afterAll(() => shadow.stop());

async function send(address: string, match: string) {
  return portsOf(await shadow.exchange([packetAt(address, match)], AT_EDGES));
}

test('names each refused rule with its place and the reason', () => {
  expect(shadow.refusals).toEqual([
    {
      switch: 's',
      row: 1,
      what: 'the rule udp,tp_dst=2 actions=group:9',
      reason: 'OFPBAC_BAD_OUT_GROUP',
      place: { file: 'net.yaml', line: 11 },
    },
    expect.objectContaining({ row: 10, reason: expect.stringContaining('nonsense') }),
    expect.objectContaining({ row: 12 }),
  ]);
});

test('loads meters, and groups in whatever order they are given', async () => {
  expect(await send('s:1', 'udp,tp_dst=1')).toEqual(['s:3']);
});

test('loads as text an action that the codec lacks', async () => {
  expect(await send('s:1', 'udp,tp_dst=4')).toEqual(['s:2']);
});

test('loads a rule that only OpenFlow 1.0 allows', async () => {
  expect(await send('s:3', 'dl_type=0x1234')).toEqual(['s:2']);
});

test("keeps a rule's cookie, but not its timeouts or flags", async () => {
  await send('s:1', 'udp,tp_dst=3');
  const stats = await shadow.switch('s').readRules({ cookie: 3n });
  expect(stats?.map(({ rule, packets }) => [formatRule(rule), packets])).toEqual([
    [expect.not.stringMatching(/timeout|no_packet_counts/), 1],
  ]);
});

test('forgets learned rules, and keeps the others in their table', async () => {
  expect(await send('s:1', 'udp,tp_dst=5')).toEqual(['s:3']);
  expect(await send('s:2', 'udp,tp_dst=5')).toEqual(['s:1']);
  await shadow.forget();
  expect(await send('s:1', 'udp,tp_dst=5')).toEqual(['s:3']);
});

test('forgets connections', async () => {
  const reply = 'udp,nw_src=10.0.0.2,nw_dst=10.0.0.1,tp_src=6,tp_dst=7';
  await send('s:1', 'udp,nw_src=10.0.0.1,nw_dst=10.0.0.2,tp_src=7,tp_dst=6');
  expect(await send('s:2', reply)).toEqual(['s:1']);
  await shadow.forget();
  expect(await send('s:2', reply)).toEqual([]);
});
