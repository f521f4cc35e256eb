import { expect, test } from '@jest/globals';
import type { Network } from '../../../src/network/network.js';
import { portAddress } from '../../../src/network/ports.js';
import { importTexts, linksOf, portsOf } from '../../support/import-texts.js';
import { LABS } from '../intent/samples.js';

const hostsOf = ({ hosts = [] }: Network) =>
  hosts.map(({ name, port, ips = [] }) => [name, portAddress(port), ...ips].join(' '));

test("Mininet's links", async () => {
  const { network, notes } = await importTexts({ 'links.txt': LABS.links });
  expect([linksOf(network), hostsOf(network), notes]).toEqual([
    ['s1:2 s2:2'],
    ['h1 s1:1', 'h2 s2:1'],
    '',
  ]);
});

test.each([
  [{ a: LABS.dump, b: LABS.links }],
  [{ session: `${LABS.links}mininet> pingall\nh1 -> h2\n${LABS.dump}mininet>\n` }],
  [
    {
      session: `mininet> dpctl dump-flows\n*** s1 ---\n actions=output:2\n${LABS.dump}${LABS.links}`,
    },
  ],
])("Mininet's dump adds addresses and idle ports: %#", async (files) => {
  const { network } = await importTexts(files);
  expect(hostsOf(network)).toEqual(['h1 s1:1 10.0.0.1/8', 'h2 s2:1 10.0.0.7/8']);
  expect([linksOf(network), portsOf(network)]).toEqual([
    ['s1:2 s2:2'],
    { s1: [1, 2], s2: [1, 2, 5] },
  ]);
});

test('an interface that is named after no node needs more than links', async () => {
  await expect(importTexts({ a: 'up0<->s1-eth1 (OK OK)\n' })).rejects.toThrow(
    'Add the output of "net"',
  );
});

test('containerlab', async () => {
  const { network } = await importTexts({ 'row.clab.yml': LABS.containerlab });
  expect([network.name, linksOf(network), portsOf(network)]).toEqual([
    'row',
    ['east:1 west:1'],
    { west: [1, 2], east: [1, 2] },
  ]);
  expect(network.switches.get('west')?.ports.get(1)).toMatchObject({
    name: 'w2',
    guessed: ['number'],
  });
  expect(network.hosts).toEqual([
    {
      name: 'pc',
      port: { switch: 'west', port: 2 },
      ips: ['192.0.2.5/24'],
      mac: '02:00:00:00:00:05',
      gateways: ['192.0.2.1'],
    },
  ]);
});

test("a switch's own list of ports corrects the guessed numbers", async () => {
  const port = (number: string, name: string) =>
    ` ${number}(${name}): addr:02:00:00:00:00:01\n     state: 0\n`;
  const { network } = await importTexts({
    'row.clab.yml': LABS.containerlab,
    'west.show': port('1', 'w1') + port('7', 'w2') + port('LOCAL', 'west'),
  });
  expect([linksOf(network), hostsOf(network)]).toEqual([
    ['east:1 west:7'],
    ['pc west:1 192.0.2.5/24'],
  ]);
  expect([...network.switches.get('west')!.ports.values()].map(({ guessed }) => guessed)).toEqual([
    undefined,
    undefined,
  ]);
});

test('a script is not run unless that is asked for, and never from a folder', async () => {
  const files = { 'topo.py': 'from mininet.topo import Topo\n', 'links.txt': LABS.links };
  await expect(importTexts(files)).rejects.toThrow('Add --run-script');
  const runScript = () => Promise.reject(new Error('It was run.'));
  expect((await importTexts(files, { asFolder: true, runScript })).notes).toContain(
    'which is code',
  );
});
