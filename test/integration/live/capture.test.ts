import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { portAddress } from '../../../src/network/ports.js';
import { wedgetail } from '../../support/cli.js';
import { type Lab, reportOf, startLab } from '../../support/lab/lab.js';
import { startSshd } from '../../support/lab/sshd.js';

let lab: Lab;
beforeAll(async () => {
  lab = await startLab();
});
afterAll(() => lab.stop());

let captures = 0;
async function capture(args: string[], run: Lab['inside'] = wedgetail) {
  const path = `${lab.dir}/capture${++captures}/network.yaml`;
  const { exitCode, stderr } = await run([
    'capture',
    ...args,
    '--out',
    `${lab.dir}/capture${captures}`,
  ]);
  const { network } = await loadNetwork(path);
  const links = network.links.map((link) => link.map(portAddress).sort().join(' ')).sort();
  return { exitCode, stderr, path, network, links };
}

test('capture, then audit --installed, finds an edit with no frame sent to the real network', async () => {
  await lab.sh('ovs-ofctl add-flow s2 cookie=1,priority=25,tcp,nw_dst=10.0.3.7,actions=output:4');
  const before = [await lab.frameCounts(), await lab.tables()];
  const { path, network } = await capture([`unix:${lab.dir}`]);
  const report = reportOf(
    await wedgetail([
      'audit',
      await lab.file(),
      '--installed',
      path,
      '--format',
      'json',
      '--runtime',
      'native',
    ]),
  );
  expect(report).toMatchObject({ exitCode: 1, subject: 'installed', accused: ['s2'] });
  expect(network.switches.get('s2')).toMatchObject({
    dpid: 2n,
    connect: `unix:${lab.dir}/s2.mgmt`,
  });
  expect([await lab.frameCounts(), await lab.tables()]).toEqual(before);

  const without = await capture([`unix:${lab.dir}/s2.mgmt`, '--ignore-cookie', '1']);
  expect(without.network.switches.get('s2')?.rules.size).toBe(4);
  await lab.sh('ovs-ofctl del-flows s2 cookie=1/-1');
});

test('--discover finds the cables, and leaves the tables as they were', async () => {
  const ssh = await startSshd(lab);
  const before = await lab.tables();
  const { links, network } = await capture(
    [ssh.address('root'), '--discover', ...ssh.flags()],
    lab.inside,
  );
  expect(links).toEqual(['s1:2 s2:2', 's2:3 s3:2']);
  expect(network.switches.get('s3')?.connect).toBe(ssh.address('root', 's3'));
  expect(await lab.tables()).toBe(before);
});

test("links come from a controller's REST address, whose password is shown nowhere", async () => {
  const end = (n: number, port: string) => ({ device: `of:000000000000000${n}`, port });
  const server = createServer(({ url, headers }, reply) => {
    const isKnown = headers.authorization === `Basic ${btoa('onos:rocks42')}`;
    reply.statusCode = !isKnown ? 401 : url === '/onos/v1/links' ? 200 : 404;
    reply.end(
      JSON.stringify({
        links: [
          { src: end(1, '2'), dst: end(2, '2') },
          { src: end(3, '2'), dst: end(9, '1') },
        ],
      }),
    );
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const at = (password: string) => [
    `unix:${lab.dir}`,
    '--topology',
    `http://onos:${password}@127.0.0.1:${(server.address() as AddressInfo).port}`,
  ];
  try {
    const { links, stderr, path } = await capture(at('rocks42'));
    expect(links).toEqual(['s1:2 s2:2']);
    expect(stderr).toContain('ends at no captured port');
    expect(stderr + (await readFile(path, 'utf8'))).not.toContain('rocks42');
    const refused = await capture(at('wrong42'));
    expect([refused.exitCode, refused.stderr]).toEqual([
      3,
      expect.stringContaining('refused the login'),
    ]);
    expect(refused.stderr).not.toContain('wrong42');
  } finally {
    server.close();
  }
});

test('groups, meters, VLANs and tunnels are kept, a secret is not, and a lost switch exits 3', async () => {
  const tunnel = (name: string, near: number, far: number) =>
    `-- add-port ${name} vx${near} -- set interface vx${near} type=vxlan ofport_request=7 options:local_ip=192.0.2.${near} options:remote_ip=192.0.2.${far} options:key=5`;
  await lab.sh(`ovs-vsctl set port s1-eth1 tag=5 ${tunnel('s1', 1, 3)} options:psk=swordfish ${tunnel('s3', 3, 1)}
    ovs-ofctl -O OpenFlow13 add-group s1 group_id=4,type=all,bucket=output:1
    ovs-ofctl -O OpenFlow13 add-meter s1 meter=2,pktps,band=type=drop,rate=9`);
  const { network, links, path, exitCode, stderr } = await capture([
    `unix:${lab.dir}/db.sock`,
    `unix:${lab.dir}/gone.mgmt`,
  ]);
  const s1 = network.switches.get('s1')!;
  expect([[...s1.groups.keys()], [...s1.meters.keys()], s1.ports.get(1)?.tag]).toEqual([
    [4],
    [2],
    5,
  ]);
  expect(links).toEqual(['s1:7 s3:7']);
  expect(await readFile(path, 'utf8')).not.toContain('swordfish');
  expect([exitCode, stderr]).toEqual([3, expect.stringContaining('gone.mgmt')]);
});
