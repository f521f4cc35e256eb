import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { throughStore } from '../../src/audit/through-store.js';
import { loadNetwork, parseNetwork } from '../../src/formats/network-file.js';
import { writeNetwork } from '../../src/formats/network-writer.js';
import { parseArrival } from '../../src/formats/packet-text.js';
import { withDefaults } from '../../src/network/hosts.js';
import { formatPacket } from '../../src/report/trajectory.js';

const withHosts = async (hosts: string, rest = '') =>
  (
    await parseNetwork(`switches:
  s1: {}
  s2: { ports: { 1: eth1, 2: eth2, 3: { type: vxlan }, 4: eth4 } }
links: [["s1:2", "s2:2"]]
hosts:
${hosts}
${rest}`)
  ).network;

const HOSTS = `
  h1: { port: "s1:1", ip: [192.0.2.1/24, "2001:DB8:0::1"], gateway: 192.0.2.254, vlan: 7 }
  far: { port: "s2:eth1", ip: [198.51.100.2/24, "2001:db8::2/64"], mac: 00:00:00:00:00:01 }
  router: { port: "s2:4", ip: 192.0.2.254/24, mac: "02:0:0:0:0:FE" }
  plain: { port: "s1:3" }`;

test('hosts are read, make their ports known, and stand for them in expectations', async () => {
  const network = await withHosts(HOSTS, 'expect: [{ from: h1, reaches: far }]');
  expect(withDefaults(network.hosts).map(({ ips, mac }) => [mac, ...ips].join(' '))).toEqual([
    '00:00:00:00:00:02 192.0.2.1/24 2001:db8::1/64',
    '00:00:00:00:00:01 198.51.100.2/24 2001:db8::2/64',
    '02:00:00:00:00:fe 192.0.2.254/24',
    '00:00:00:00:00:04 10.0.0.4/8',
  ]);
  expect([...network.switches.get('s1')!.ports.keys()].sort()).toEqual([1, 2, 3]);
  expect(network.expectations).toMatchObject([
    { from: [{ switch: 's1', port: 1 }], target: { switch: 's2', port: 1 } },
  ]);
});

test('hosts come back whole from the database and from a written file', async () => {
  const network = await withHosts(`${HOSTS}\n  bare: { port: "s1:4", ip: [] }`);
  const [stored] = await throughStore([network], {});
  expect(stored.hosts).toEqual(network.hosts);
  const folder = await mkdtemp(join(tmpdir(), 'wedgetail-hosts-'));
  try {
    const written = await loadNetwork(await writeNetwork(network, folder));
    expect(written.network.hosts).toEqual(network.hosts);
  } finally {
    await rm(folder, { recursive: true });
  }
});

test.each([
  [{ to: 'far' }, 'icmp dl_vlan=7 dl_dst=02:00:00:00:00:fe nw_src=192.0.2.1 nw_dst=198.51.100.2'],
  [{ to: 'far', packet: 'tcp6' }, 'tcp6 dl_dst=00:00:00:00:00:01 ipv6_dst=2001:db8::2'],
  [{ packet: 'udp,nw_src=192.0.2.9' }, 'dl_src=00:00:00:00:00:02 nw_src=192.0.2.9 nw_dst=0.0.0.0'],
])('a packet from a host has its addresses: %j', async (given, fields) => {
  const packet = formatPacket(parseArrival(await withHosts(HOSTS), { from: 'h1', ...given }));
  expect(packet.split(',')).toEqual(expect.arrayContaining(fields.split(' ')));
});

test.each([
  ['h1: {}', ':6: a host needs a port'],
  ['h1: { port: "s1:2" }', 's1:2 is in a link'],
  ['h1: { port: "s2:3" }', 's2:3 is a tunnel'],
  ['h1: { port: "s2:9" }', 'port 9 is not a port of s2'],
  ['h1: { port: "s1:LOCAL" }', 'port LOCAL cannot'],
  ['h1: { port: "s1:1" }\n  h2: { port: "s1:1" }', ':7: s1:1 has the host h1'],
  ['s2: { port: "s1:1" }', 'names both a host and a switch'],
  ['"a b": { port: "s1:1" }', 'cannot name a host'],
  ['h1: { port: "s1:1", ip: 192.0.2.1/33 }', 'prefix length from 1 to 32'],
  ['h1: { port: "s1:1", ip: 224.0.0.1/8 }', 'not a unicast address'],
  ['h1: { port: "s1:1", mac: "01:00:00:00:00:01" }', 'not a unicast address'],
  ['h1: { port: "s1:1", gateway: "fe80::1" }', 'an IPv6 gateway needs'],
])('%s is refused', async (host, message) => {
  await expect(withHosts(`  ${host}`)).rejects.toThrow(message);
});
