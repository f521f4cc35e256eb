import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { formatRule, parseRule } from '../../../src/formats/flow-text/index.js';
import { switchOf } from '../../../src/network/network.js';
import { PORT } from '../../../src/network/ports.js';
import type { ReceivedPacket } from '../../../src/openflow/packet-in.js';
import { ALL_TABLES, ANY_GROUP, OF10 } from '../../../src/openflow/wire/numbers.js';
import { buildFrame } from '../../../src/packet/build.js';
import { CookieRange } from '../../../src/probing/witnesses/temporary-rules.js';
import { ANY_PACKET } from '../../../src/openflow/match/to-standard.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { type Rig, startRig } from '../../support/proxy-rig.js';
import { tablesText, until } from '../../support/proxy.js';

let ovs: Ovs;

beforeAll(async () => {
  ovs = await startOvs();
});

afterAll(() => ovs.stop());

const jar = new CookieRange();
const ours = (text: string) => {
  const rule = parseRule(text);
  return { ...rule, options: { ...jar.optionsFor(1), flags: 1 } };
};
const frameOf = (type: bigint) =>
  buildFrame({ eth_src: 2n, eth_dst: 4n, eth_type: type }, Buffer.alloc(50));

/** How many rules the controller is told of, by each kind of request. */
async function counts({ controller, version }: Rig) {
  const all = { flags: 0, table: ALL_TABLES, outPort: PORT.ANY };
  const query =
    version === OF10
      ? { ...all, match: ANY_PACKET }
      : { ...all, match: [], outGroup: ANY_GROUP, cookie: 0n, cookieMask: 0n };
  const flows = await controller.request(
    { ...query, type: 'flow_stats_request' },
    'flow_stats_reply',
  );
  const [aggregate] = await controller.request(
    { ...query, type: 'aggregate_stats_request' },
    'aggregate_stats_reply',
  );
  const tables = await controller.request(
    { type: 'table_stats_request', flags: 0 },
    'table_stats_reply',
  );
  const told = [
    flows.flatMap(({ entries }) => entries.length).reduce((sum, count) => sum + count),
    aggregate.flowCount,
    tables
      .flatMap(({ entries }) => entries.map((each) => each.activeCount))
      .reduce((sum, count) => sum + count),
  ];
  if (version !== OF10) return told;
  const [nx] = await controller.request(
    { ...all, match: [], type: 'nx_aggregate_stats_request' },
    'nx_aggregate_stats_reply',
  );
  return [...told, nx.flowCount];
}

describe.each(['1.0', '1.3', '1.4', '1.5'] as const)('OpenFlow %s', (version) => {
  test("the controller sees nothing of WedgeTail's rules, requests and probes", async () => {
    await using rig = await startRig(ovs, version);
    await rig.add(
      'priority=1,actions=CONTROLLER:65535',
      'cookie=0x7774000000000009,priority=2,ip,actions=drop',
    );
    const client = await rig.proxy.client('s1');
    const many = Array.from({ length: 1500 }, (_, n) =>
      ours(`priority=9,tcp,tp_dst=${n},actions=output:1`),
    );
    const refusals = await client.addRules([
      ours('priority=9,dl_type=0x9001,actions=CONTROLLER:65535'),
      ours('table=3,priority=9,reg1=4,actions=load:1->NXM_NX_REG2[],resubmit(,4)'),
      ours('priority=2,ip,actions=output:1'),
      ...many,
    ]);
    expect(refusals).toMatchObject([{ index: 2, reason: 'OFPFMFC_OVERLAP' }]);
    expect(await rig.switchText()).toHaveLength(1504);
    expect(
      (await client.readRules({ ...jar.filter, table: 3 }))?.map(({ rule }) => formatRule(rule)),
    ).toEqual([expect.stringContaining('reg1=0x4')]);
    expect(new Set(await counts(rig))).toEqual(new Set([2]));
    expect(await rig.proxy.verify('s1')).toEqual([]);

    const probes: ReceivedPacket[] = [];
    await client.onPacketIn((packet) => probes.push(packet));
    const claimed = version === '1.0' ? [0x9001, 0x9002] : [0x9002];
    rig.proxy.claimProbes((_, { frame }) => claimed.includes(frame.readUInt16BE(12)));
    const actions = [{ type: 'output', port: PORT.TABLE }] as const;
    await client.packetOut(
      [0x9001n, 0x9002n, 0x9003n].map((type) => ({ frame: frameOf(type), inPort: 1, actions })),
    );
    await until(() => probes.length === 2 && rig.events.length > 0, 'the packet-ins');
    await client.removeRules(jar.filter);
    expect(await rig.switchText()).toHaveLength(2);
    await rig.add('priority=3,arp,send_flow_rem,actions=drop');
    await rig.remove('arp');
    await until(() => rig.events.length > 1, "the controller's own flow-removed");
    expect(rig.events).toMatchObject([
      { type: 'packet_in', data: frameOf(0x9003n) },
      { type: 'flow_removed', priority: 3 },
    ]);
    expect(switchOf(rig.proxy.snapshot(), 's1').rules.size).toBe(2);
  });

  test("a controller's delete that takes WedgeTail's rules along is announced", async () => {
    await using rig = await startRig(ovs, version);
    const lost: string[] = [];
    rig.proxy.on('ownRulesLost', (name) => lost.push(name));
    await (await rig.proxy.client('s1')).addRules([ours('priority=9,tcp,actions=drop')]);
    await rig.remove('arp');
    await rig.remove('ip');
    await until(() => lost.length > 0);
    expect(lost).toEqual(['s1']);
  });

  test('a port is shown as down, and up again', async () => {
    await using rig = await startRig(ovs, version);
    await rig.ofctl('mod-port', '2', 'up');
    await rig.add('actions=CONTROLLER:65535');
    const stateOf2 = async () => {
      const [reply] =
        version === '1.0'
          ? await rig.controller.request({ type: 'features_request' }, 'features_reply')
          : await rig.controller.request(
              { type: 'port_desc_request', flags: 0 },
              'port_desc_reply',
            );
      const ports = 'ports' in reply ? reply.ports : 'entries' in reply ? reply.entries : [];
      return ports.find(({ port }) => port === 2)!.state & 1;
    };
    const isStoredAsDown = () => switchOf(rig.proxy.snapshot(), 's1').ports.get(2)?.down;
    await until(() => !isStoredAsDown(), 'the port to be up');
    expect(await stateOf2()).toBe(0);
    rig.proxy.showPortDown({ switch: 's1', port: 2 }, true);
    expect(await stateOf2()).toBe(1);
    expect(rig.events.at(-1)).toMatchObject({
      type: 'port_status',
      description: { port: 2, state: 1 },
    });
    await rig.receive(2, frameOf(0x9000n));
    await until(() => rig.proxy.counters.blockedMessages === 1, 'the packet-in');
    expect(isStoredAsDown()).toBeUndefined();

    rig.proxy.showPortDown({ switch: 's1', port: 2 }, false);
    expect(await stateOf2()).toBe(0);
    expect(rig.events.at(-1)).toMatchObject({
      type: 'port_status',
      description: { port: 2, state: version === '1.0' ? 0 : 4 },
    });
  });

  test('blocked messages do not pass, and a blocked rule is marked as refused', async () => {
    await using rig = await startRig(ovs, version);
    await rig.add('priority=0,actions=CONTROLLER:65535');
    rig.proxy.block({ switch: 's2', types: ['flow_mod'] });
    const lift = rig.proxy.block({ switch: 's1', types: ['packet_in', 'flow_mod'] });
    await rig.add('priority=5,ip,actions=drop');
    await rig.receive(1, frameOf(0x9000n));
    await until(() => rig.proxy.counters.blockedMessages === 2);
    expect(await rig.switchText()).toHaveLength(1);
    expect(tablesText(switchOf(rig.proxy.snapshot('refused'), 's1'))).toEqual([
      'priority=5,ip actions=drop',
    ]);

    lift();
    await rig.add('priority=5,ip,actions=drop');
    await rig.receive(1, frameOf(0x9001n));
    await until(() => rig.events.length > 0);
    expect(rig.events).toMatchObject([{ data: frameOf(0x9001n) }]);
    expect(switchOf(rig.proxy.snapshot('refused'), 's1').rules.size).toBe(0);
  });
});
