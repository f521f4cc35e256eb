import { expect, test } from '@jest/globals';
import { importFiles } from '../../src/formats/import.js';
import { loadNetwork } from '../../src/formats/network-file.js';
import { writeNetwork } from '../../src/formats/network-writer.js';
import { countRules, switchOf } from '../../src/network/network.js';
import { linksOf, portsOf, withFiles } from '../support/import-texts.js';
import { dataPath, describeWithData } from '../support/shared-data.js';

const zoo = (stem: string, switches: number, links: number) =>
  ['gml', 'graphml'].map((type) => [`topologies/${stem}.${type}`, switches, links] as const);

describeWithData('real files', () => {
  test.each<readonly [string, number, number]>([
    ...zoo('Aarnet', 19, 24),
    ...zoo('more/Abilene', 11, 14),
    ...zoo('more/Airtel', 16, 37),
    ...zoo('more/Cogentco', 197, 245),
    ...zoo('more/Colt', 153, 191),
    ...zoo('more/Geant2012', 40, 61),
    ...zoo('more/Kdl', 754, 899),
    ...zoo('more/Renater2010', 43, 56),
    ...zoo('more/Uninett2011', 69, 98),
    ['topologies/zib54.txt', 54, 81],
    ['topologies/zib54.xml', 54, 81],
    ['topologies/more/janos-us.txt', 26, 84],
    ['topologies/more/germany50.xml', 50, 88],
    ['topologies/1239.weights.intra', 315, 972],
    ['topologies/1239.latencies.intra', 315, 972],
    ['topologies/more/1221.weights.intra', 108, 153],
    ['topologies/more/3257.r0.cch', 248, 405],
    ['controller-topologies/faucet-stack-1.yaml', 2, 1],
    ['controller-topologies/faucet-stack-3.yaml', 3, 2],
    ['controller-topologies/floodlight-links.json', 5, 4],
    ['controller-topologies/miniedit-1.mn', 5, 5],
    ['controller-topologies/mininet-net.txt', 3, 3],
    ['controller-topologies/odl-topology.json', 2, 1],
    ['controller-topologies/onos-devices.json', 6, 0],
    ['controller-topologies/onos-hosts.json', 2, 0],
    ['controller-topologies/onos-links.json', 6, 9],
    ['flows/neutron-sos', 4, 2],
    ['flows/ovn-sunbeam-sos', 2, 0],
    ['flows/ovn', 1, 0],
  ])(
    '%s has %d switches and %d links, and loads again',
    async (path, switches, links) => {
      const { network } = await importFiles([dataPath(path)]);
      expect([network.switches.size, network.links.length]).toEqual([switches, links]);
      const again = await withFiles({}, async (out) =>
        loadNetwork(await writeNetwork(network, out)),
      );
      expect(portsOf(again.network)).toEqual(portsOf(network));
      expect(linksOf(again.network)).toEqual(linksOf(network));
      expect(countRules(again.network)).toBe(countRules(network));
    },
    60_000,
  );

  test('GML and GraphML give the same network', async () => {
    const read = async (type: string) =>
      linksOf((await importFiles([dataPath(`topologies/more/Colt.${type}`)])).network);
    const pairs = (links: string[]) => links.map((link) => link.replace(/:\d+/g, '')).sort();
    expect(pairs(await read('gml'))).toEqual(pairs(await read('graphml')));
  });

  test('Neutron’s bundle keeps its patches, tags and namespaced ports', async () => {
    const { network } = await importFiles([dataPath('flows/neutron-sos')]);
    expect(linksOf(network)).toEqual(['br-data:2 br-int:1', 'br-int:2 br-tun:1']);
    expect(countRules(network)).toBe(110 + 39 + 9);
    const { ports, rulesFile } = switchOf(network, 'br-int');
    expect(rulesFile).toMatch(/of13\.flows$/);
    expect(ports.get(6)).toEqual({
      number: 6,
      name: 'qr-3a70b31c-3f',
      type: 'internal',
      tag: 3,
      options: {},
    });
    expect(switchOf(network, 'br-tun').ports.get(2)).toMatchObject({
      type: 'vxlan',
      options: { in_key: 'flow', remote_ip: '10.0.0.114' },
    });
  });
});
