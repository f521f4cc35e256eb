import { expect, test } from '@jest/globals';
import { formatMatch, formatRule } from '../../../src/formats/flow-text/index.js';
import { Cabling } from '../../../src/network/cabling.js';
import { type Network, switchOf } from '../../../src/network/network.js';
import { importTexts, portsOf } from '../../support/import-texts.js';
import { SAMPLES, flowDump } from './samples.js';

const RING = 7;
const ring = Array.from({ length: RING }, (_, at) => `r${at} r${(at + 1) % RING} 1\n`).join('');

/** Where the subnet of `row` leaves the network, and after how many links. */
function follow(network: Network, name: string, row: number, hops = 0): [string, number] {
  const action = switchOf(network, name).rules.actions(row).at(0);
  if (action?.type !== 'output' || hops > RING) return ['lost', hops];
  const next = new Cabling(network).peer({ switch: name, port: action.port });
  return next ? follow(network, next.switch, row, hops + 1) : [`${name}:${action.port}`, hops];
}

test('every switch reaches every subnet by the fewest hops', async () => {
  const { network } = await importTexts({ ring }, { subnets: 10 });
  for (let from = 0; from < RING; from++) {
    for (let row = 0; row < 10; row++) {
      const gap = Math.abs(from - (row % RING));
      expect(follow(network, `r${from}`, row)).toEqual([
        `r${row % RING}:1`,
        Math.min(gap, RING - gap),
      ]);
    }
  }
});

test('a subnet in another part is dropped, and a miss goes to the controller', async () => {
  const { network, notes } = await importTexts({ parts: 'a b 1\nb c 1\nx y 1\n' }, { subnets: 4 });
  expect([...switchOf(network, 'a').rules].map(formatRule)).toEqual([
    'priority=24,ip,nw_dst=10.0.0.0/24 actions=output:1',
    'priority=24,ip,nw_dst=10.0.1.0/24 actions=output:2',
    'priority=24,ip,nw_dst=10.0.2.0/24 actions=output:2',
    'priority=24,ip,nw_dst=10.0.3.0/24 actions=drop',
    'priority=0 actions=CONTROLLER:65535',
  ]);
  expect(notes).toMatch(/in 2 parts.*: x, y\./);
});

test('prefixes grow longer once the /24s of 10.0.0.0/8 run out', async () => {
  const { network } = await importTexts({ pair: SAMPLES.gml }, { subnets: 65_537 });
  const { rules } = switchOf(network, 'Tromso');
  expect(formatMatch(rules.match(65_536))).toBe('ip,nw_dst=10.128.0.0/25');
  await expect(importTexts({ ring }, { subnets: 2 ** 20 + 1 })).rejects.toThrow(
    'from 1 to 1048576',
  );
}, 60_000);

test('a switch whose ports are all in links gets an edge port', async () => {
  const { network } = await importTexts({ xml: SAMPLES.opendaylightXml }, { subnets: 2 });
  expect(portsOf(network)).toEqual({ 'openflow:1': [2, 3], 'openflow:2': [1, 2] });
  expect(follow(network, 'openflow:1', 1)).toEqual(['openflow:2:2', 1]);
});

test('subnets do not replace dumped rules', async () => {
  const files = { net: SAMPLES.mininet, 's1.flows': flowDump('actions=1') };
  await expect(importTexts(files, { subnets: 2 })).rejects.toThrow('would replace these rules');
});
