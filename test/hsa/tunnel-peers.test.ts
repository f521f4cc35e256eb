import { expect, test } from '@jest/globals';
import { parseArrival } from '../../src/formats/packet-text.js';
import { addVirtualLinks } from '../../src/formats/topology/bundle/virtual-links.js';
import { Topology } from '../../src/formats/topology/topology.js';
import { checkNetwork } from '../../src/hsa/check/check.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { Cabling } from '../../src/network/cabling.js';
import { portAddress } from '../../src/network/ports.js';
import { clusterFile, misaddressedCluster } from '../support/cluster.js';
import { networkOf } from '../support/networks.js';

async function wayOf(file: object, pod: number) {
  const network = await networkOf(file);
  const arrival = parseArrival(network, { from: 'n1:1', packet: `udp,nw_dst=10.0.${pod}.2` });
  const [{ hops, exits }] = new Predictor(network).predict(arrival).outcomes;
  return { last: hops.at(-1), exits: exits.map(({ port }) => portAddress(port)) };
}

const tunnel = (address: string, options: object, rest = {}) => ({
  ports: { 2: { type: 'vxlan', address, options, ...rest } },
});

test.each([2, 3])('the destination picks node %i, which sees both addresses', async (node) => {
  expect(await wayOf(clusterFile(), node)).toMatchObject({
    last: { metadata: { tun_id: 7n, tun_src: 0xc0000201n, tun_dst: 0xc0000200n + BigInt(node) } },
    exits: [`n${node}:1`],
  });
});

test('a packet for an address that no port has leaves the network', async () => {
  expect((await wayOf(misaddressedCluster(9), 3)).exits).toEqual(['n1:2']);
});

test.each([
  [clusterFile(), 0],
  [misaddressedCluster(2), 1],
])('check follows a connection from node to node (%#)', async (file, failures) => {
  const { problems } = checkNetwork(await networkOf(file), []);
  expect(problems.filter(({ kind }) => kind.endsWith('-expectation'))).toHaveLength(failures);
});

test.each([
  ['names the sender', tunnel('192.0.2.2', { remote_ip: '192.0.2.1', key: '7' }), 'far:2'],
  ['names another', tunnel('192.0.2.2', { remote_ip: '192.0.2.9', key: '7' }), undefined],
  ['wants another key', tunnel('192.0.2.2', { remote_ip: 'flow', key: '8' }), undefined],
  ['is down', tunnel('192.0.2.2', { remote_ip: 'flow', key: '7' }, { down: true }), undefined],
  ['is GRE', tunnel('192.0.2.2', { remote_ip: 'flow', key: '7' }, { type: 'gre' }), undefined],
])('a far end that %s', async (_, far, expected) => {
  const near = tunnel('192.0.2.1', { remote_ip: 'flow', key: 'flow' });
  const cabling = new Cabling(await networkOf({ switches: { near, far } }));
  const next = cabling.next({ switch: 'near', port: 2 }, { tun_id: 7n, tun_dst: 0xc0000202n });
  expect(next && portAddress(next)).toBe(expected);
});

test.each([
  [{ a: tunnel('192.0.2', { remote_ip: 'flow' }) }, "is not a host's IP address"],
  [{ a: tunnel('192.0.2.1', {}) }, 'only a tunnel port with the option remote_ip'],
  [
    {
      a: tunnel('192.0.2.1', { remote_ip: 'flow' }),
      b: tunnel('192.0.2.1', { remote_ip: 'flow' }),
    },
    'a:2 and b:2 have the same type, remote_ip and address',
  ],
])('a network file is refused (%#)', async (switches, message) => {
  await expect(networkOf({ switches })).rejects.toThrow(message);
});

test('import and capture give such ports the addresses that their hosts state', () => {
  const topology = new Topology();
  const place = { file: 'bundle' };
  const locals = { a: { local_ip: '192.0.2.1' }, b: {}, c: {} };
  const hosts = Object.entries(locals).map(([name, local]) => {
    topology.addSwitch(name, place);
    const options = { remote_ip: 'flow', key: 'flow', ...local };
    topology.addPort({ switch: name, port: 1 }, { type: 'geneve', options });
    return { switches: [name], addresses: name === 'b' ? ['192.0.2.2'] : [], place };
  });
  addVirtualLinks(topology, hosts);
  const addresses = ['a', 'b', 'c'].map((name) => topology.portsOf(name).get(1)?.address);
  expect(addresses).toEqual(['192.0.2.1', '192.0.2.2', undefined]);
});
