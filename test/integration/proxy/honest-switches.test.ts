import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { parseNetwork } from '../../../src/formats/network-file.js';
import { switchOf } from '../../../src/network/network.js';
import { Random } from '../../../src/network/random.js';
import { formatEntry } from '../../../src/proxy/intent/entry-text.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { addControlledBridge, flowMod, startRig } from '../../support/proxy-rig.js';
import { listenAsController, startWatchedProxy, tablesText, until } from '../../support/proxy.js';
import { randomPipeline } from '../../support/random-pipeline.js';

const ROUNDS = Math.ceil(Number(process.env.WEDGETAIL_PROXY_ROUNDS ?? 12) / 6);
const VERSIONS = ['1.0', '1.3', '1.4', '1.5'] as const;
const RESPELT = [
  'table=9,priority=1,vlan_tci=0 actions=output:1',
  'table=9,priority=2,ip,nw_dst=192.0.2.1/0.0.0.0,dl_src=00:00:00:00:00:01/00:00:00:00:00:00 actions=drop',
  'table=9,priority=3,dl_vlan=0xffff actions=mod_vlan_vid:7,output:2',
];

let ovs: Ovs;
beforeAll(async () => void (ovs = await startOvs()));
afterAll(() => ovs.stop());

test.each(VERSIONS)(
  'random rules of a network file read back over %s as the same',
  async (version) => {
    for (let round = 0; round < ROUNDS; round++) {
      const drawn = randomPipeline(new Random(`${version}/${round}`));
      const tables = { ...drawn, flows: [...drawn.flows, ...RESPELT] };
      const file = { switches: { s1: { ports: [1, 2, 3, 4, 5, 9], ...tables } } };
      const { network } = await parseNetwork(JSON.stringify(file));
      await using rig = await startRig(ovs, version, { network });
      const loaded = ['-O', round % 2 ? 'OpenFlow13' : 'OpenFlow15'];
      for (const meter of tables.meters)
        await ovs.ofctl([...loaded, 'add-meter', rig.bridge, meter]);
      await ovs.ofctl([...loaded, 'add-groups', rig.bridge, '-'], tables.groups.join('\n'));
      await ovs.ofctl([...loaded, 'add-flows', rig.bridge, '-'], tables.flows.join('\n'));
      const differences = (await rig.proxy.verify('s1')).map(({ intended, reported }) =>
        [intended, reported].map((entry) => entry && formatEntry(entry)),
      );
      expect({ round, differences }).toEqual({
        round,
        differences: [],
      });

      await rig.ofctl('add-flow', RESPELT[2].replace(':7', ':8'));
      expect(await rig.proxy.verify('s1')).toHaveLength(1);
    }
  },
);

/** A proxy whose controller is `ovs-ofctl`: each command gets the switch's next connection. */
async function underOfctl(protocol: string) {
  const sw = await addControlledBridge(ovs);
  await ovs.vsctl('set', 'bridge', sw.bridge, `protocols=${protocol}`);
  const listener = await listenAsController();
  const watched = await startWatchedProxy({
    listen: { path: sw.path },
    controller: listener.address,
  });
  await sw.attach();
  const path = join(ovs.dir, `${sw.bridge}.ofctl`);
  const server = createServer((near) => {
    void listener.next().then((far) => pipeline(near, far, near, () => undefined));
  });
  await once(server.listen(path), 'listening');
  return {
    ...watched,
    ...sw,
    command: (flags: string[], verb: string, lines: string[]) =>
      ovs.ofctl([...flags, '--no-names', verb, `unix:${path}`, '-'], lines.join('\n')),
    intent: () => tablesText(switchOf(watched.proxy.snapshot('accepted'), 's1')),
    async [Symbol.asyncDispose]() {
      server.close();
      await watched[Symbol.asyncDispose]();
      await listener[Symbol.asyncDispose]();
    },
  };
}

test("a bundle that fails by the controller's own mistake accuses nobody", async () => {
  await using rig = await underOfctl('OpenFlow13');
  await rig.command([], 'add-flows', ['priority=1,ip actions=output:1']);
  const bundle = ['delete ip', 'add priority=2 actions=group:9'];
  await expect(rig.command(['--bundle'], 'add-flows', bundle)).rejects.toThrow('BAD_OUT_GROUP');
  await until(() => rig.proxy.counters.refusedMods === 2, 'the refusals');
  expect(rig.intent()).toEqual(await rig.switchText());
  expect(rig.findings).toEqual([]);
});

test("Nicira's group mod on OpenFlow 1.0 enters the intent", async () => {
  await using rig = await underOfctl('OpenFlow10');

  await rig.command(['-O', 'OpenFlow10'], 'add-groups', ['group_id=1,type=all,bucket=output:2']);
  await until(() => rig.intent().length > 0, 'the group');
  expect(rig.intent()).toEqual([expect.stringMatching(/^group_id=1,type=all,.*output:2$/)]);
  expect(rig.findings).toEqual([]);
});

test.each(['1.0', '1.3'] as const)(
  "a slave's refused delete over %s accuses nobody",
  async (version) => {
    await using rig = await startRig(ovs, version);
    await rig.add('priority=1,ip actions=output:1');
    await (version === '1.0'
      ? rig.controller.request({ type: 'nx_role_request', role: 'slave' }, 'nx_role_reply')
      : rig.controller.request(
          { type: 'role_request', role: 'slave', generation: 1n },
          'role_reply',
        ));
    const mods = [
      flowMod(rig.version, 'ip actions=drop', 'delete'),
      flowMod(rig.version, 'arp actions=drop'),
    ];
    expect(await rig.controller.send(mods)).toHaveLength(2);
    expect(await rig.proxy.verify('s1')).toEqual([]);
    expect(tablesText(switchOf(rig.proxy.snapshot(), 's1'))).toEqual([
      'priority=1,ip actions=output:1',
    ]);
    expect(rig.findings).toEqual([]);
  },
);
