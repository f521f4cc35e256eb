import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import {
  formatRule,
  parseActions,
  parseGroup,
  parseMatch,
  parseMeter,
  parseRule,
} from '../../../src/formats/flow-text/index.js';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { type Actions, allActions, dataKey } from '../../../src/network/actions.js';
import { makeMatch } from '../../../src/network/match.js';
import { RuleList, RulePool } from '../../../src/network/rule-list.js';
import type { Rule } from '../../../src/network/rule.js';
import { premiseOf, restateActions } from '../../../src/openflow/actions/restate.js';
import { OpenFlowChannel } from '../../../src/openflow/channel.js';
import { matchOfWire } from '../../../src/openflow/match/from-wire.js';
import { wireOfMatch } from '../../../src/openflow/match/to-wire.js';
import type { ReceivedPacket } from '../../../src/openflow/packet-in.js';
import { headOf } from '../../../src/openflow/rule-writer.js';
import { SwitchClient } from '../../../src/openflow/switch-client.js';
import { buildFrame } from '../../../src/packet/build.js';
import type { SwitchAccess } from '../../../src/probing/testbed.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { dataPath, describeWithData } from '../../support/shared-data.js';
import { EVERY_FEATURE } from './every-feature.js';

const FRAME = buildFrame({ eth_type: 0x800n, nw_proto: 17n, nw_ttl: 1n }, Buffer.alloc(900));

let ovs: Ovs;
/** Of the bridge `ours`. The bridge `theirs` is loaded by `ovs-ofctl`. */
let client: SwitchClient;
let theirs: SwitchClient;

const open = (bridge: string) => SwitchClient.open(connect(ovs.socketOf(bridge)));
const ofctl = (version: string, args: string[], input?: string) =>
  ovs.ofctl(['-O', version, ...args], input);

beforeAll(async () => {
  ovs = await startOvs();
  for (const bridge of ['ours', 'theirs']) await ovs.addBridge(bridge, [1, 2]);
  [client, theirs] = await Promise.all([open('ours'), open('theirs')]);
  for (const one of [client, theirs]) {
    const option = { optionClass: 0x102, optionType: 0x80, length: 4, index: 0 };
    expect(await one.mapTunnelOptions([option])).toEqual([]);
    expect(await one.addMeters([parseMeter('meter=1,kbps,band=type=drop,rate=9')])).toEqual([]);
  }
});
beforeEach(() => Promise.all([client.removeRules({}), theirs.removeRules({})]));
afterAll(() => ovs.stop());

describe('installed rules', () => {
  test('equal those of ovs-ofctl, for every action and kind of match', async () => {
    await expectSameAsOfctl(EVERY_FEATURE.map((text) => parseRule(text)));
  });

  test.each([
    'strip_vlan',
    'strip_vlan,strip_vlan',
    'mod_vlan_vid:7',
    'mod_vlan_pcp:3',
    'mod_vlan_vid:7,1,mod_vlan_pcp:3,1,strip_vlan,1,mod_vlan_vid:8',
    'resubmit(,1),mod_vlan_vid:7',
    'resubmit(,1),strip_vlan',
    'set_field:0x101/0x303->pkt_mark',
    'mod_vlan_pcp:1,load:6->OXM_OF_VLAN_VID[]',
    'clone(mod_vlan_vid:7,1),strip_vlan',
    'mod_nw_tos:32,mod_tp_dst:9,enqueue:1:3',
  ])('treat tagged and untagged frames as OpenFlow 1.0 does: %s', async (actions) => {
    const lines = [
      `udp,tp_src=0 actions=${actions},2`,
      `udp,tp_src=1,vlan_tci=0 actions=${actions},2`,
      `udp,tp_src=1,dl_vlan=5 actions=${actions},2`,
      'table=1,vlan_tci=0 actions=mod_vlan_vid:9',
      'table=1,dl_vlan=5 actions=strip_vlan',
    ];
    expect(await client.addRules(lines.map((line) => parseRule(line)))).toEqual([]);
    await ofctl('OpenFlow10', ['add-flows', 'theirs', '-'], lines.join('\n'));
    for (const packet of ['udp_src=0', 'udp_src=1'].flatMap((p) => [p, `${p},vlan_tci=0x5005`])) {
      const [actual, expected] = await Promise.all(
        ['ours', 'theirs'].map(async (bridge) => {
          const trace = await ovs.appctl('ofproto/trace', bridge, `udp,in_port=LOCAL,${packet}`);
          // The two bridges' ports have different numbers in the datapath.
          return /Datapath actions: (.*)/.exec(trace)![1].replace(/(?<=^|,)\d+(?=,|$)/g, 'out');
        }),
      );
      expect([packet, actual]).toEqual([packet, expected]);
    }
  });

  test('are refused by row and name', async () => {
    const lines = ['actions=1', 'actions=group:77', 'actions=meter:77', 'actions=dec_ttl'];
    const rules = lines.map((line, priority) => ({ ...parseRule(line), priority }));
    rules.push({ ...rules[0], match: makeMatch([{ field: 'nw_dst', value: 1n }]) });
    rules.push({ ...rules[0], match: parseMatch('tun_metadata9=1') });
    expect(await client.installRules(RuleList.from(rules, new RulePool()))).toMatchObject([
      { index: 1, by: 'switch', reason: 'OFPBAC_BAD_OUT_GROUP', retryAsText: false },
      { index: 2, reason: 'OFPMMFC_INVALID_METER' },
      { index: 3, reason: 'OFPBAC_MATCH_INCONSISTENT', retryAsText: true },
      { index: 4, reason: 'OFPBMC_BAD_PREREQ' },
      { index: 5, reason: 'NXFMFC_INVALID_TLV_FIELD' },
    ]);
  });

  test('are counted, selected and removed, over many parts of a reply', async () => {
    const access: SwitchAccess = client;
    const base = parseRule('cookie=0x10,actions=drop');
    const rules = Array.from({ length: 3000 }, (_, n) => ({
      ...base,
      match: makeMatch([{ field: 'reg0', value: BigInt(n) }]),
      options: { ...base.options, cookie: 0x10n + BigInt(n % 2) },
    }));
    expect(await access.addRules(rules)).toEqual([]);
    await client.packetOut([{ frame: FRAME, inPort: 1, actions: parseActions('TABLE') }]);
    expect(await access.readRules({ match: rules[0].match })).toEqual([
      { rule: rules[0], packets: 1, bytes: FRAME.length },
    ]);
    expect(await access.readRules({ cookie: 0x10n, cookieMask: 0xf0n })).toHaveLength(3000);
    await access.removeRules({ cookie: 0x11n });
    expect(await access.readRules({ table: 0 })).toHaveLength(1500);
  });
});

describeWithData('real dumps', () => {
  test('install as with ovs-ofctl, and read back', async () => {
    const files = readdirSync(dataPath('flows'), { recursive: true, encoding: 'utf8' });
    let total = 0;
    for (const file of files.filter((name) => /(?<!truncated)\.flows$/.test(name))) {
      const { network } = await loadNetwork(dataPath('flows', file));
      const rules = [...network.switches.values()].flatMap((one) => [...one.rules]);
      await Promise.all([client.removeRules({}), theirs.removeRules({})]);
      await expectSameAsOfctl(rules);
      total += rules.length;
    }
    expect(total).toBeGreaterThan(1400);
  });
});

test('groups, meters and ports read back', async () => {
  const groups = [
    'group_id=101,type=all,bucket=actions=mod_tp_dst:5,output:1,bucket=actions=pop_vlan,output:2',
    'group_id=102,type=select,bucket=weight:3,actions=output:1,bucket=actions=group:101',
    'group_id=103,type=ff,bucket=watch_port:1,actions=output:1,bucket=watch_group:102,actions=2',
  ].map((line) => parseGroup(line));
  const meter = parseMeter('meter=2,pktps,burst,stats,band=type=drop,rate=5,burst_size=7');
  expect([await client.addGroups(groups), await client.addMeters([meter])]).toEqual([[], []]);
  expect(await client.readGroups()).toEqual(expect.arrayContaining(groups));
  expect(await client.readMeters()).toContainEqual(meter);
  expect(await client.addGroups([groups[0]])).toMatchObject([{ reason: 'OFPGMFC_GROUP_EXISTS' }]);
  expect(await client.readPorts()).toContainEqual(
    expect.objectContaining({ port: 2, name: 'ours-2' }),
  );
  const sent = async () => (await client.readPortStats(2))![0].txPackets;
  const before = await sent();
  await client.packetOut([{ frame: FRAME, actions: parseActions('output:2') }]);
  expect(await sent()).toBe(before + 1n);
  expect(await client.readDpid()).toBe(
    BigInt(`0x${(await ovs.vsctl('get', 'bridge', 'ours', 'datapath_id')).slice(1, -1)}`),
  );
});

describe.each([false, true])('packet-ins (as NXT_PACKET_IN2: %s)', (isNicira) => {
  test.each<[string, object]>([
    ['priority=0 actions=controller', { reason: 'no_match', cookie: 7n }],
    ['actions=write_actions(controller)', { reason: 'action' }],
    ['actions=group:200', { reason: 'action' }],
    ['ip actions=dec_ttl', { reason: 'invalid_ttl' }],
    [
      'actions=set_field:5->reg3,set_field:6->tun_id,controller(userdata=01.02,pause)',
      { reason: 'action', cookie: 7n, metadata: { reg3: 5n, tun_id: 6n } },
    ],
  ])('arrive whole for %s', async (rule, expected) => {
    await ovs.ofctl(['set-frags', 'ours', 'drop']);
    const listener = await open('ours');
    const arrivals = new EventTarget();
    const packets: ReceivedPacket[] = [];
    const onPacket = (packet: ReceivedPacket) => {
      packets.push(packet);
      arrivals.dispatchEvent(new Event('packet'));
    };
    await listener.onPacketIn(onPacket);
    if (isNicira) {
      const failures = await listener.channel.send([
        { type: 'nx_set_packet_in_format', format: 2 },
      ]);
      expect(failures).toEqual([]);
    }
    await client.addGroups([parseGroup('group_id=200,type=all,bucket=actions=controller')]);
    await client.addRules([parseRule(`cookie=7,${rule}`)]);
    await Promise.all([
      once(arrivals, 'packet', { signal: AbortSignal.timeout(10_000) }),
      ovs.appctl('netdev-dummy/receive', 'ours-1', FRAME.toString('hex')),
    ]);
    expect(packets).toMatchObject([{ frame: FRAME, inPort: 1, table: 0, ...expected }]);
    expect(await ovs.ofctl(['get-frags', 'ours'])).toBe('drop');
    listener.close();
    await client.removeRules({});
    await ovs.appctl('revalidator/purge');
  });
});

test("Nicira's flow messages carry the same rules over OpenFlow 1.0", async () => {
  const lines = EVERY_FEATURE.filter(
    (line) => !/push_vlan|vlan_pcp|meter:|mod_nw_ttl|group:/.test(line),
  );
  const rules = lines.map((line) => parseRule(line));
  const channel = await OpenFlowChannel.open(connect(ovs.socketOf('ours')), { versions: [1] });
  const failures = await channel.send([
    { type: 'nx_flow_mod_table_id', enable: 1 },
    ...rules.map(({ table, priority, match, actions, options }) => ({
      ...{ ...headOf(options), type: 'nx_flow_mod' as const, table, priority, actions },
      match: wireOfMatch(match, 1),
    })),
  ]);
  expect(failures).toEqual([]);
  await ovs.ofctl(['add-flows', 'theirs', '-'], lines.join('\n'));
  expect(await differences()).toBe('');

  const query = { flags: 0, table: 255, outPort: 0xffffffff, match: [] };
  const parts = await channel.request(
    { type: 'nx_flow_stats_request', ...query },
    'nx_flow_stats_reply',
  );
  const entries = parts.flatMap((part) => part.entries).sort((a, b) => a.priority - b.priority);
  expect(entries.map(({ match }) => matchOfWire(match))).toEqual(rules.map(({ match }) => match));
  expect(
    await channel.request({ type: 'nx_tlv_table_request' }, 'nx_tlv_table_reply'),
  ).toMatchObject([{ mappings: [{ optionClass: 0x102, optionType: 0x80, length: 4, index: 0 }] }]);
  expect(
    await channel.request({ type: 'nx_role_request', role: 'equal' }, 'nx_role_reply'),
  ).toMatchObject([{ role: 'equal' }]);
  channel.close();
});

async function expectSameAsOfctl(rules: readonly Rule[]) {
  const used = rules.flatMap(({ actions }) => [...allActions(actions)]);
  const ids = new Set(used.flatMap((action) => (action.type === 'group' ? [action.id] : [])));
  const groups = [...ids].map((id) => parseGroup(`group_id=${id},type=all`));
  await Promise.all([client.addGroups(groups), theirs.addGroups(groups)]);

  const refusals = await client.installRules(RuleList.from(rules, new RulePool()));
  expect(refusals.map(({ index, reason }) => [formatRule(rules[index]), reason])).toEqual([]);
  // Over 1.3, ovs-ofctl refuses or changes 1.0's VLAN actions. Their stand-ins are tested above.
  const reference = rules.map((rule) => (hasOldVlanAction(rule.actions) ? restated(rule) : rule));
  await ovs.ofctl(['add-flows', 'theirs', '-'], reference.map(formatRule).join('\n'));
  expect(await differences()).toBe('');

  const read = (await client.readRules({}))!.map(({ rule }) => rule);
  expect(read.map(meaningOf).sort()).toEqual(rules.map(restated).map(meaningOf).sort());
}

/** OpenFlow 1.5 shows `load` and `set_field` alike, where earlier versions keep the spelling. */
function differences() {
  return ofctl('OpenFlow15', ['diff-flows', 'ours', 'theirs']).catch(
    (error: unknown) => (error as { stdout: string }).stdout || String(error),
  );
}

function hasOldVlanAction(actions: Actions) {
  return [...allActions(actions)].some(({ type }) => /^(pop|mod)_vlan/.test(type));
}

function restated(rule: Rule): Rule {
  return { ...rule, actions: restateActions(rule.actions, premiseOf(rule.match)) };
}

/** "No tag" has one spelling in OpenFlow 1.3, and several masks in the model. */
function meaningOf({ table, priority, match, actions, options }: Rule) {
  const terms = match.map((term) =>
    term.field === 'vlan_tci' && term.value === 0n && term.mask === 0xffffn
      ? { ...term, mask: 0x1fffn }
      : term,
  );
  return dataKey({
    table,
    priority,
    terms,
    actions,
    options: { ...options, hasTraffic: undefined },
  });
}
