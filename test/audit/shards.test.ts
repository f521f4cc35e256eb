import { describe, expect, test } from '@jest/globals';
import { cutShard } from '../../src/audit/shards/shard.js';
import { formatRule } from '../../src/formats/flow-text/index.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { type Network, countRules, switchOf } from '../../src/network/network.js';
import { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import { isInRange } from '../../src/probing/header-range.js';
import { planProbes } from '../../src/probing/planner.js';
import { ProbeMaker } from '../../src/probing/probe.js';
import { networkOf, starFile } from '../support/networks.js';

const shardsOf = (network: Network, count: number) =>
  Array.from({ length: count }, (_, n) => cutShard(network, undefined, { index: n + 1, count }, 0));

function probesOf(network: Network, range?: ReturnType<typeof cutShard>['range']) {
  const random = new Random(1);
  const maker = new ProbeMaker(new Predictor(network), random);
  return planProbes(network, { random, range }).classes.flatMap((each) =>
    Array.from({ length: 4 }, () => maker.draw(each).arrival),
  );
}

/** The rules that a packet hits, as text. */
function rulesHit(network: Network, arrival: Arrival) {
  return new Predictor(network)
    .predict(arrival)
    .outcomes.flatMap(({ hops }) => hops)
    .flatMap(({ switch: name, step }) =>
      step.rules.map((row) => `${name} ${formatRule(switchOf(network, name).rules.get(row))}`),
    );
}

const FROM_FIRST = 'priority=30,ip,nw_dst=10.0.1.7';
describe.each<[string, Record<string, string[]>]>([
  ['plain routes', {}],
  [
    'a default route and ARP',
    { s1: ['priority=1,ip actions=2', 'arp actions=2'], s2: ['arp actions=1'] },
  ],
  [
    'a mask that is no prefix',
    { s1: ['priority=40,ip,nw_dst=10.0.0.9/255.255.0.255 actions=drop'] },
  ],
  [
    'a rewrite into another range',
    {
      s1: [`${FROM_FIRST} actions=mod_nw_dst:10.0.4.9,mod_nw_tos:8,2`],
      s2: ['priority=30,ip,in_port=2,nw_dst=10.0.4.9,nw_tos=8 actions=3'],
    },
  ],
  ['a masked rewrite', { s1: [`${FROM_FIRST} actions=load:4->NXM_OF_IP_DST[8..15],2`] }],
  ['a move', { s1: [`${FROM_FIRST} actions=move:NXM_OF_IP_SRC[]->NXM_OF_IP_DST[],2`] }],
])('with %s', (_, extra) => {
  test.each([2, 3, 7])('%i shards meet the same rules as the whole', async (count) => {
    const network = await networkOf(starFile(extra));
    const shards = shardsOf(network, count);
    const hit = new Set<string>();
    for (const shard of shards) {
      for (const arrival of probesOf(shard.intended, shard.range)) {
        expect(shards.filter(({ range }) => isInRange(range, arrival.frame))).toEqual([shard]);
        expect(rulesHit(shard.intended, arrival)).toEqual(rulesHit(network, arrival));
        for (const rule of rulesHit(network, arrival)) hit.add(rule);
      }
    }
    expect(hit).toEqual(new Set(probesOf(network).flatMap((each) => rulesHit(network, each))));
  });
});

test('a shard holds only its own rules, and those that a rewrite leads to', async () => {
  const sizes = async (extra = {}) =>
    shardsOf(await networkOf(starFile(extra)), 4).map(({ intended }) => countRules(intended));
  expect(await sizes()).toEqual([4, 4, 4, 4]);
  const rewrite = 'priority=30,ip,nw_dst=10.0.1.0/24 actions=mod_nw_dst:10.0.4.9,2';
  expect(await sizes({ s1: [rewrite] })).toEqual([9, 8, 8, 4]);
});
