import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { parseActions, parseGroup } from '../../../src/formats/flow-text/index.js';
import { switchOf } from '../../../src/network/network.js';
import { Random } from '../../../src/network/random.js';
import { groupModAdding } from '../../../src/openflow/group-mods.js';
import { openStore } from '../../../src/store/store.js';
import { startMariaDb } from '../../support/mariadb.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { type Rig, type VersionName, startRig } from '../../support/proxy-rig.js';
import { tablesText, until } from '../../support/proxy.js';
import { randomMod } from '../../support/random-mods.js';

const ROUNDS = Number(process.env.WEDGETAIL_PROXY_ROUNDS ?? 12);

let ovs: Ovs;
let mariaDb: Awaited<ReturnType<typeof startMariaDb>>;

beforeAll(async () => {
  [ovs, mariaDb] = await Promise.all([startOvs(), startMariaDb()]);
});

afterAll(() => Promise.all([ovs.stop(), mariaDb.stop()]));

const intentOf = ({ proxy }: Rig, which?: 'accepted' | 'refused') =>
  tablesText(switchOf(proxy.snapshot(which), 's1'));

/** These tests mostly wait, so the versions run at once. */
function inEachVersion(
  name: string,
  run: (version: VersionName) => Promise<void>,
  versions: VersionName[] = ['1.0', '1.3', '1.4', '1.5'],
) {
  test(name, () => Promise.all(versions.map(run)));
}

for (const database of ['SQLite', 'MySQL']) {
  inEachVersion(
    `after random mods, ${database} holds the tables of the switch`,
    async (version) => {
      await using store = await openStore(
        database === 'MySQL' ? await mariaDb.createDatabase() : undefined,
      );
      await using rig = await startRig(ovs, version, { store, flowLimit: 12 });
      const random = new Random(`${version}/${database}`);
      if (version === '1.0')
        await rig.controller.send([{ type: 'nx_flow_mod_table_id', enable: 1 }]);
      let [largest, mostRefused] = [0, 0];
      const compare = async () => {
        await rig.proxy.flush();
        const stored = tablesText(switchOf(await rig.proxy.intentAt(new Date(), 'accepted'), 's1'));
        expect(stored).toEqual(await rig.switchText());
        largest = Math.max(largest, stored.length);
        mostRefused = Math.max(
          mostRefused,
          switchOf(rig.proxy.snapshot('refused'), 's1').rules.size,
        );
      };

      // The tables are not read here, so the intent comes from the mods alone.
      for (let round = 0; round < ROUNDS; round++) {
        await rig.controller.send(
          Array.from({ length: 60 }, () => randomMod(random, version, false)),
        );
        await compare();
      }
      await rig.controller.send(
        Array.from({ length: 120 }, () => randomMod(random, version, true)),
      );
      await until(
        async () => !(await rig.switchText()).some((line) => line.includes('_timeout')),
        'the timeouts',
      );
      expect(await rig.proxy.verify('s1')).toEqual([]);
      await compare();
      expect(largest).toBeGreaterThan(15);
      expect(mostRefused).toBeGreaterThan(3);
      const expected = ['table-exhaustion'];
      expect(rig.findings.filter(({ kind }) => !expected.includes(kind))).toEqual([]);
    },
    database === 'MySQL' ? ['1.0', '1.3'] : undefined,
  );
}

inEachVersion(
  'edits that pass the proxy by are found, and leave the intent as it is',
  async (version) => {
    await using rig = await startRig(ovs, version, {
      pollMs: 300,
      preload: 'priority=1,actions=drop',
    });
    await rig.add(
      'priority=5,in_port=1,actions=output:2',
      'priority=6,in_port=2,idle_timeout=600,actions=output:1',
    );
    const intent = intentOf(rig);
    expect(intent).toContain('priority=1 actions=drop');

    await rig.ofctl('del-flows', 'in_port=2');
    expect((await rig.finding('rule-removed')).summary).toMatch(
      /^s1 has lost the rule .*priority=6,in_port=2 .*no timeout or command/,
    );
    await rig.ofctl('mod-flows', 'in_port=1,actions=output:3');
    expect((await rig.finding('table-edited')).summary).toMatch(
      /holds the rule .*output:3, where its controller ordered .*output:2$/,
    );
    await rig.ofctl(
      'add-flow',
      'cookie=0x7774000000000001,hard_timeout=99,priority=9,actions=drop',
    );
    await until(() => rig.findings.length === 3, "the rule that hides behind WedgeTail's cookie");
    expect(intentOf(rig)).toEqual(intent);

    await rig.proxy.adopt('s1');
    expect(intentOf(rig)).toEqual(await rig.switchText());
  },
);

inEachVersion(
  'a flow-removed message takes a rule out of the intent only if a timeout explains it',
  async (version) => {
    await using rig = await startRig(ovs, version);
    await rig.add(
      'priority=5,in_port=1,send_flow_rem,hard_timeout=600,actions=output:2',
      'priority=6,in_port=2,send_flow_rem,idle_timeout=3,actions=output:1',
      'priority=7,in_port=3,send_flow_rem,actions=drop',
    );
    await until(() => intentOf(rig).length === 2, 'the idle timeout');
    await rig.remove('in_port=3');
    await until(() => rig.events.filter(({ type }) => type === 'flow_removed').length === 2);
    await sleep(200);
    expect(rig.findings).toEqual([]);

    await rig.ofctl('del-flows', 'in_port=1');
    expect((await rig.finding('rule-removed')).summary).toContain('priority=5');
    expect(intentOf(rig)).toHaveLength(1);
  },
);

test.each(['1.3', '1.4', '1.5'] as const)(
  'bundles of %s count when they are committed, and all or not at all',
  async (version) => {
    await using rig = await startRig(ovs, version);
    await rig.bundle(1, ['priority=1,actions=drop', 'priority=2,ip,actions=output:1'], 'commit');
    await rig.bundle(2, ['priority=3,actions=drop'], 'discard');
    await rig.bundle(3, ['priority=4,actions=drop', 'priority=5,actions=group:9'], 'commit');
    expect(intentOf(rig, 'accepted')).toEqual([
      'priority=1 actions=drop',
      'priority=2,ip actions=output:1',
    ]);
    expect(intentOf(rig, 'accepted')).toEqual(await rig.switchText());
    expect(intentOf(rig, 'refused')).toEqual([
      'priority=4 actions=drop',
      'priority=5 actions=group:9',
    ]);
  },
);

test('rules that the switch learns as ordered are neither intent nor findings', async () => {
  await using rig = await startRig(ovs, '1.3');
  await rig.add(
    'priority=1,actions=learn(table=1,priority=7,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_IN_PORT[])',
  );
  await rig.receive(1, Buffer.from(`ffffffffffff020000000001${'9000'.padEnd(96, '0')}`, 'hex'));
  await until(async () => (await rig.switchText()).length === 2, 'the learned rule');
  expect(await rig.proxy.verify('s1')).toEqual([]);
  expect(intentOf(rig)).toHaveLength(1);
});

test.each(['1.0', '1.5'] as const)(
  'groups over %s are followed bucket by bucket',
  async (version) => {
    await using rig = await startRig(ovs, version);
    const method = 'selection_method=hash,fields(tcp_dst,ip_src)';
    const group = parseGroup(`group_id=1,type=select,${method},bucket=actions=1,bucket=actions=2`);
    const edit = { type: 'group_mod', group: 1, groupType: 'select' } as const;
    const third = { id: 9, weight: 5, actions: parseActions('output:3') };
    const refusals = await rig.controller.send([
      groupModAdding(group),
      { ...edit, command: 'insert_bucket', bucket: 0, buckets: [third] },
      { ...edit, command: 'remove_bucket', bucket: 0, buckets: [] },
    ]);
    expect(refusals).toEqual([]);
    expect(await rig.proxy.verify('s1')).toEqual([]);
    expect(intentOf(rig)).toEqual([
      expect.stringMatching(
        /selection_method=hash.*\),bucket=weight:5,actions=output:3,bucket=actions=output:2$/,
      ),
    ]);
  },
);
