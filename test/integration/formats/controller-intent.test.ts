import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { type AddressInfo, type Server, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { execa } from 'execa';
import { fetchIntent } from '../../../src/connect/capture/controller-intent.js';
import { compareTables } from '../../../src/detection/compare-tables.js';
import { formatRule } from '../../../src/formats/flow-text/index.js';
import { loadNetwork } from '../../../src/formats/network-file.js';
import type { AuditDocument } from '../../../src/report/documents/audit.js';
import { PIPELINE, REPLIES } from '../../formats/intent/samples.js';
import { wedgetail } from '../../support/cli.js';
import { freePort } from '../../support/controllers.js';
import { type Ovs, startOvs } from '../../support/ovs.js';

const APP = fileURLToPath(new URL('../../support/osken_rest.py', import.meta.url));

let ovs: Ovs;
const servers: Server[] = [];
beforeAll(async () => void (ovs = await startOvs()));
afterAll(async () => {
  for (const server of servers) server.close();
  await ovs.stop();
});

async function install(bridge: string, protocol: string, tables: Partial<typeof PIPELINE>) {
  const ofctl = (...args: string[]) => ovs.ofctl(['-O', protocol, ...args]);
  for (const meter of tables.meters ?? []) await ofctl('add-meter', bridge, meter);
  for (const group of tables.groups ?? []) await ofctl('add-group', bridge, group);
  await ovs.ofctl(['-O', protocol, 'add-flows', bridge, '-'], tables.rules?.join('\n'));
}

/** Answers each path with its text, and any other with 404. */
async function serve(replies: Record<string, string | number>) {
  const server = createHttpServer((request, response) => {
    const reply = replies[request.url ?? ''] ?? 404;
    response
      .writeHead(typeof reply === 'number' ? reply : 200, { connection: 'close' })
      .end(String(reply));
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const capture = (out: string, ...args: string[]) =>
  wedgetail(['capture', ...args, '--out', join(ovs.dir, out)]);

describe('a running os-ken', () => {
  const OLD = [
    'priority=5,udp,in_port=1,dl_vlan=7,nw_src=192.0.2.0/25,tp_dst=53 actions=strip_vlan,mod_nw_dst:192.0.2.9,mod_tp_dst:54,2',
    'priority=4,dl_vlan=0xffff,dl_src=02:00:00:00:00:01 actions=mod_vlan_vid:3,FLOOD,IN_PORT',
  ];
  const MORE = [
    'priority=9,cookie=0xfffffffffffffff1,tcp6,ipv6_dst=2001:db8::/32,tcp_src=0x100/0xff00 actions=set_field:2001:db8::1->ipv6_src,set_queue:3,2',
    'priority=8,arp,arp_op=1,arp_tpa=192.0.2.0/24,dl_dst=01:00:00:00:00:00/01:00:00:00:00:00 actions=set_field:2->arp_op,IN_PORT',
    'priority=7,mpls,mpls_label=5,mpls_bos=1 actions=dec_mpls_ttl,pop_mpls:0x800,mod_nw_ttl:9,group:27',
    'priority=6,icmp,icmp_type=8,metadata=1/3,tun_id=5,vlan_tci=0x1000/0x1000,reg3=1/15,ct_state=+trk-new actions=push_mpls:0x8847,NORMAL',
  ];
  const NEW = { ...PIPELINE, rules: [...PIPELINE.rules, ...MORE] };
  // os-ken never finishes reading the pipeline's groups over 1.5, so that bridge has a simpler one.
  const BRIDGES = {
    OpenFlow10: { rules: OLD },
    OpenFlow13: NEW,
    OpenFlow14: NEW,
    OpenFlow15: {
      ...NEW,
      rules: NEW.rules.filter((rule) => !rule.includes('group:27')),
      groups: ['group_id=26,type=select,bucket=weight:3,watch_port:2,actions=output:2'],
    },
  };

  test('lists what Open vSwitch holds, over each version of OpenFlow', async () => {
    const [port, rest] = [await freePort(), await freePort()];
    const flags = ['--ofp-listen-host=127.0.0.1', `--ofp-tcp-listen-port=${port}`, APP];
    const controller = execa('setpriv', ['--pdeathsig=KILL', 'osken-manager', ...flags], {
      env: { PYTHONDONTWRITEBYTECODE: '1', REST_PORT: String(rest) },
      reject: false,
    });
    // The switches have a network of their own, so they reach the controller through a socket file.
    const relay = createServer((near) => {
      const far = connect(port, '127.0.0.1').on('error', () => near.destroy());
      near
        .on('error', () => far.destroy())
        .pipe(far)
        .pipe(near);
    });
    servers.push(relay.listen(join(ovs.dir, 'controller.sock')));
    try {
      const address = `http://127.0.0.1:${rest}`;
      const listed = () =>
        fetch(`${address}/stats/switches`).then(
          async (reply) => ((await reply.json()) as number[]).length,
          () => -1,
        );
      const until = async (count: number) => {
        for (const end = Date.now() + 90_000; (await listed()) < count && Date.now() < end;)
          await sleep(100);
      };
      await until(0);
      for (const [protocol, tables] of Object.entries(BRIDGES)) {
        const bridge = `of${protocol.slice(-2)}`;
        await ovs.addBridge(bridge, [1, 2]);
        await ovs.vsctl(
          'set',
          'bridge',
          bridge,
          `protocols=${protocol}`,
          '--',
          'set-controller',
          bridge,
          `unix:${join(ovs.dir, 'controller.sock')}`,
        );
        await install(bridge, protocol, tables);
      }
      await until(4);
      const { exitCode, stderr } = await capture('osken', `unix:${ovs.dir}`, '--intent', address);
      expect([exitCode, stderr]).toEqual([0, expect.stringContaining('keeps no list of rules')]);
    } finally {
      controller.kill('SIGKILL');
      await controller;
    }
    const [intended, installed] = await Promise.all(
      ['osken', 'osken/installed'].map(
        async (out) => (await loadNetwork(join(ovs.dir, out, 'network.yaml'))).network,
      ),
    );
    const sizes = [...intended.switches.values()].map(({ rules, groups, meters, unreadable }) => [
      rules.size,
      groups.size,
      meters.size,
      unreadable,
    ]);
    expect(sizes).toEqual([
      [2, 0, 0, undefined],
      [7, 2, 1, undefined],
      [7, 2, 1, undefined],
      [6, 1, 1, undefined],
    ]);
    expect(compareTables(intended, installed)).toEqual([]);
  });
});

describe('capture --intent', () => {
  const { ONOS, Floodlight, OpenDaylight } = REPLIES;
  test.each([
    [
      'ONOS',
      {
        '/onos/v1/flows': ONOS['flows.json'],
        '/onos/v1/groups': ONOS['groups.json'],
        '/onos/v1/hosts': '{"hosts": []}',
      },
    ],
    [
      'Floodlight',
      {
        '/wm/core/switch/all/flow/json': Floodlight['flow.json'],
        '/wm/core/switch/all/group-desc/json': Floodlight['group-desc.json'],
        '/wm/device/': '{"devices": []}',
      },
    ],
    [
      'OpenDaylight',
      { '/rests/data/opendaylight-inventory:nodes?content=config': OpenDaylight['nodes.json'] },
    ],
    [
      'an older OpenDaylight',
      { '/restconf/config/opendaylight-inventory:nodes': OpenDaylight['nodes.json'] },
    ],
  ])('finds %s by its paths', async (_, replies) => {
    const [sw] = (await fetchIntent(await serve(replies))).network.switches.values();
    expect([[...sw.rules].map(formatRule), sw.groups.size]).toEqual([PIPELINE.rules, 2]);
  });

  test('does not take a failing list for an empty one', async () => {
    const address = await serve({ '/onos/v1/flows': ONOS['flows.json'], '/onos/v1/groups': 500 });
    await expect(fetchIntent(address)).rejects.toThrow('/onos/v1/groups with HTTP 500');
  });

  describe('and an audit', () => {
    const flow = (priority: number, criteria: object[], port: string) => ({
      ...{ deviceId: 'of:00000000000000b1', priority, selector: { criteria } },
      treatment: { instructions: [{ type: 'OUTPUT', port }] },
    });
    const flows = [
      flow(10, [{ type: 'IN_PORT', port: 1 }], '2'),
      // ONOS leaves the address out, so this rule cannot be read.
      flow(20, [{ type: 'ETH_TYPE', ethType: '0x806' }, { type: 'ARP_TPA' }], '3'),
    ];
    async function audit(out: string, port: number) {
      await install('leaf', 'OpenFlow13', {
        rules: [
          `priority=10,in_port=1 actions=${port}`,
          'priority=20,arp,arp_tpa=192.0.2.0/24 actions=3',
        ],
      });
      const address = await serve({ '/onos/v1/flows': JSON.stringify({ flows }) });
      await capture(out, `unix:${ovs.socketOf('leaf')}`, '--intent', address);
      const args = [
        'audit',
        'network.yaml',
        '--installed',
        'installed/network.yaml',
        '--format',
        'json',
      ];
      return JSON.parse(
        (await wedgetail([...args, '--runtime', 'native'], { cwd: join(ovs.dir, out) })).stdout,
      ) as AuditDocument;
    }
    beforeAll(async () => {
      await ovs.addBridge('leaf', [1, 2, 3]);
      await ovs.vsctl('set', 'bridge', 'leaf', 'other-config:datapath-id=00000000000000b1');
    });

    test('accuse nobody for a rule that cannot be read, and do not call that clean', async () => {
      expect(await audit('same', 2)).toMatchObject({
        verdict: 'inconclusive',
        findings: [],
        gaps: [{ kind: 'unreadable' }],
      });
    });

    test('find a switch that does not hold what the controller believes', async () => {
      expect(await audit('other', 3)).toMatchObject({
        verdict: 'faults',
        findings: [{ action: 'misroute', suspects: ['leaf'] }],
      });
    });
  });
});
