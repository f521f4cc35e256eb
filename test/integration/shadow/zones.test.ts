import { expect, test } from '@jest/globals';
import { formatRule, parseRule } from '../../../src/formats/flow-text/index.js';
import { switchOf } from '../../../src/network/network.js';
import { startShadow } from '../../../src/shadow/shadow.js';
import { AT_EDGES, networkFrom, packetAt, portsOf } from '../../support/shadow.js';

/** It passes on a connection that it finds unmarked, and then finds with the mark that it gave. */
const marker = (zone: number, mark: number) => `
    ports: {1: {type: geneve}, 2: {type: geneve}, 3: in, 4: out}
    flows:
      - ip actions=set_field:${zone}->reg6,ct(zone=reg6[0..15],table=1)
      - table=1,ip,ct_zone=${zone},ct_mark=0 actions=ct(commit,zone=${zone},exec(set_field:${mark}->ct_mark)),ct(zone=reg6[0..15],table=2)
      - table=2,ct_zone=${zone},ct_mark=${mark} actions=output:2,output:4`;

test.each([
  [0, true],
  [0xc005, false],
])('each bridge has a zone %i of its own (cache: %s)', async (zone, datapathCache) => {
  const names = ['a', 'b', 'c', 'd'];
  const yaml = `
switches:${names.map((name, index) => `\n  ${name}:${marker(zone, index + 1)}`).join('')}
links: [["a:2", "b:1"], ["b:2", "c:1"], ["c:2", "d:1"]]
`;
  const network = await networkFrom(yaml.replaceAll('ct_zone=0,', ''));
  await using shadow = await startShadow(network, { runtime: 'native', seed: 1, datapathCache });
  expect(shadow.refusals).toEqual([]);
  const capture = await shadow.exchange([packetAt('a:3', 'udp')], AT_EDGES);
  expect(portsOf(capture).sort()).toEqual(['a:4', 'b:4', 'c:4', 'd:2', 'd:4']);

  const held = async () =>
    (await shadow.switch('d').readRules({}))!.map(({ rule }) => formatRule(rule)).sort();
  const given = [...switchOf(network, 'd').rules].map((rule) => formatRule(rule)).sort();
  expect(await held()).toEqual(given);

  const rule = parseRule('table=3,ip,ct_zone=9 actions=ct(commit,zone=9)');
  const change = { switch: 'd', at: new Date(), rule };
  await shadow.changeTables('d', [{ ...change, type: 'put-rule' }]);
  expect(await held()).toEqual([...given, formatRule(rule)]);
  await shadow.changeTables('d', [{ ...change, type: 'remove-rule' }]);
  expect(await held()).toEqual(given);
});

test("a zone that a bucket takes from a register is its bridge's own, as OVN's balancers need", async () => {
  const balancer = (mark: number) => `
    ports: [1, 2]
    flows:
      - ip actions=set_field:2->reg6,ct(zone=reg6[0..15],table=1)
      - table=1,ip,ct_mark=0 actions=group:1
      - table=2,ip actions=ct(zone=reg6[0..15],table=3)
      - table=3,ct_mark=${mark} actions=output:2
    groups:
      - group_id=1,type=select,bucket=actions=ct(commit,table=2,zone=reg6[0..15],exec(set_field:${mark}->ct_mark))`;
  const network = await networkFrom(`
switches:
  a:${balancer(1)}
  b:${balancer(2)}
links: [["a:2", "b:1"]]
`);
  await using shadow = await startShadow(network, { runtime: 'native', seed: 1 });
  expect(portsOf(await shadow.exchange([packetAt('a:1', 'udp')], AT_EDGES))).toEqual(['b:2']);
});
