import { connect } from 'node:net';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import {
  formatRule,
  parseActions,
  parseGroup,
  parseRule,
} from '../../../src/formats/flow-text/index.js';
import { formatValue } from '../../../src/formats/flow-text/values.js';
import { formatMatch } from '../../../src/formats/flow-text/format-match.js';
import { actionFieldName } from '../../../src/formats/flow-text/field-names.js';
import { dataKey } from '../../../src/network/actions.js';
import { FIELDS, type Field, ones } from '../../../src/network/fields.js';
import { alternativesOf } from '../../../src/network/prerequisites.js';
import type { Rule } from '../../../src/network/rule.js';
import { undecodedIn } from '../../../src/openflow/actions/action-list.js';
import { matchField } from '../../../src/openflow/match/oxm.js';
import { findUnmodelledField } from '../../../src/openflow/match/unmodelled-fields.js';
import type { UnreadableRule } from '../../../src/openflow/rule-reader.js';
import { SwitchClient } from '../../../src/openflow/switch-client.js';
import { Reader } from '../../../src/openflow/wire/reader.js';
import { RULE_SAMPLES } from '../../support/rule-samples.js';
import { type Ovs, startOvs } from '../../support/ovs.js';
import { EVERY_FEATURE } from './every-feature.js';

const VERSIONS = { OpenFlow10: 1, OpenFlow13: 4, OpenFlow14: 5, OpenFlow15: 6 };
const PROTOCOLS = Object.keys(VERSIONS) as (keyof typeof VERSIONS)[];

const NSH = 'eth_type=0x894f';
const ND = 'icmp6,icmp_type=136,icmp_code=0';
/** The fields of ovs-fields(7) that the model lacks, with what they need and whether they can be set. */
const UNMODELLED = [
  ...['flags', 'ttl', 'spi', 'si', 'c1', 'c2', 'c3', 'c4'].map((name) => [`nsh_${name}`, NSH, 'w']),
  ...['mdtype', 'np'].map((name) => [`nsh_${name}`, NSH]),
  ...['ver', 'idx', 'dir', 'hwid'].map((name) => [`tun_erspan_${name}`, 'ip', 'w']),
  ...['flags', 'msgtype'].map((name) => [`tun_gtpu_${name}`, 'ip']),
  ...['reserved', 'options_type'].map((name) => [`nd_${name}`, ND, 'w']),
];
/** Open vSwitch lacks the first three, and takes the others from no controller. */
const NOT_ON_THE_WIRE = /^(in_phy_port|pbb_isid|ipv6_exthdr|recirc_id|dp_hash)$/;
/** Registers of later versions than Debian's. */
const TOO_NEW = /^(reg(1[6-9]|[23]\d)|xreg([89]|1\d)|xxreg[4-7])$/;
const NOT_IN_10 = /encap|decap|_nsh_|meter:|push_vlan|packet_type=/;

const SAMPLE = 'probability=1,collector_set_id=2,obs_domain_id=3,obs_point_id=4';
const ACTIONS = [
  ...EVERY_FEATURE.map((line) => line.replace(/^priority=\d+,/, '')),
  ...RULE_SAMPLES.map(([line]) => line.replace(/priority=\d+,?/, '')),
  ...['', ',sampling_port=5', ',ingress', ',sampling_port=LOCAL,egress'].map(
    (more) => `actions=sample(${SAMPLE}${more})`,
  ),
  'actions=encap(nsh),encap(ethernet)',
  'actions=encap(nsh(md_type=2,tlv(0x1000,10,0x12345678),tlv(0x0002,1,0x1102030405060708)))',
  'actions=encap(mpls)',
  'actions=encap(mpls_mc)',
  'actions=decap()',
  'mpls actions=decap(),decap(packet_type(ns=1,type=0x800))',
  'mpls actions=decap(),decap(packet_type(ns=0,type=0))',
  `${NSH} actions=dec_nsh_ttl,move:NXM_NX_REG0[]->NXOXM_NSH_C1[],move:NXOXM_NSH_SPI[0..7]->NXM_NX_REG0[8..15]`,
  'actions=goto_table:9',
  'importance=7,actions=drop',
  ...UNMODELLED.flatMap(([name, needs, access]) =>
    access ? `${needs} actions=set_field:1->${name}` : [],
  ),
];

/** `ovs-ofctl` cannot read the switch's own reply for these, or prints them without their mask. */
const MISPRINTED = /:1->in_port_oxm|\/\w+->vlan_vid|tun_gbp_flags=\w+\/|tun_metadata3=0x5\/0xff/;

// Nor can it read `write_metadata` and `goto_table` together over 1.0.
const LINES = [...ACTIONS, ...FIELDS.flatMap(linesFor)]
  .filter((line) => !MISPRINTED.test(line))
  .map((line, n) => `priority=${n + 1},${line.replace(/(write_metadata\S*),goto_table:9/, '$1')}`);

let ovs: Ovs;
const clients = new Map<string, SwitchClient>();
const clientOf = (protocol: string) => clients.get(protocol)!;
const ofctl = (protocol: string, args: string[], input?: string) =>
  ovs.ofctl(['-O', protocol, ...args], input);
const dump = async (protocol: string) =>
  (await ofctl(protocol, ['--no-stats', '--no-names', '--sort', 'dump-flows', 'br'])).split('\n');

beforeAll(async () => {
  ovs = await startOvs();
  await ovs.addBridge('br', [1, 2]);
  for (const protocol of PROTOCOLS) {
    const versions = [VERSIONS[protocol]];
    clients.set(protocol, await SwitchClient.open(connect(ovs.socketOf('br')), { versions }));
  }
  const options = [0, 3, 63].map((index) => ({
    optionClass: 0x102,
    optionType: index,
    length: 4,
    index,
  }));
  await clientOf('OpenFlow13').mapTunnelOptions(options);
  await clientOf('OpenFlow13').addGroups(
    [1, 2, 7].map((id) => parseGroup(`group_id=${id},type=all`)),
  );
  for (const id of [1, 4])
    await ovs.ofctl(['add-meter', 'br', `meter=${id},kbps,band=type=drop,rate=9`]);
});
afterAll(() => ovs.stop());

test('every field that Open vSwitch offers is modelled, or known by name', async () => {
  const request = { type: 'table_features_request', flags: 0, entries: [] } as const;
  const [{ entries }] = await clientOf('OpenFlow15').channel.request(
    request,
    'table_features_reply',
  );
  const offered = entries[0].properties.flatMap((each) =>
    each.type === 8 && 'fields' in each ? each.fields : [],
  );
  const lacking = offered.flatMap(({ header, experimenter }) => {
    const tlv = Buffer.alloc(4 + (header & 0xff));
    tlv.writeUInt32BE(header);
    if (experimenter !== undefined) tlv.writeUInt32BE(experimenter, 4);
    if (matchField.read(new Reader(tlv, 6)).field !== 'opaque') return [];
    return findUnmodelledField(tlv)?.name ?? header.toString(16);
  });
  expect(offered.length).toBeGreaterThan(150);
  expect(lacking.sort()).toEqual(UNMODELLED.map(([name]) => name).sort());
});

describe.each(PROTOCOLS)('what ovs-ofctl installs over %s', (installedOver) => {
  test.each(PROTOCOLS)('reads back over %s as its text dump', async (readOver) => {
    await clientOf('OpenFlow13').removeRules({});
    await install(installedOver, linesOver(installedOver, readOver));
    const read = (await clientOf(readOver).readRules({}))!.map(({ rule }) => rule);
    expect(read.flatMap(({ actions }) => undecodedIn(actions))).toEqual([]);
    const dumped = (await dump(readOver)).map((line) => parseRule(line));
    expect(dumped.length).toBeGreaterThan(500);
    expectSame(read, dumped);
  });
});

test.each(PROTOCOLS)(
  'what is read over %s can be written as text, and over that version',
  async (protocol) => {
    const client = clientOf(protocol);
    await client.removeRules({});
    await install(protocol, linesOver(protocol));
    // 1.5 prints `load` and `set_field` alike, and 1.0 does not tell a rule's flags.
    const listing = async () =>
      (await dump('OpenFlow15')).map((line) =>
        parseRule(
          line.replace(/send_flow_rem |check_overlap /g, '').replace('4->nw_tos', '1->ip_dscp'),
        ),
      );
    const before = await listing();
    const read = (await client.readRules({}))!.map(({ rule }) => rule);
    const reparsed = read.map((rule) => parseRule(formatRule(rule)));
    expectSame(reparsed, read);

    await client.removeRules({});
    expect(await client.readRules({})).toEqual([]);
    // Text has no spelling to go by. What is known only as text keeps the one that it came in.
    const rules = reparsed.map((rule, n) =>
      dataKey(rule.actions).includes('opaque_text') ? read[n] : rule,
    );
    const refusals = await client.addRules(rules);
    expect(refusals.map(({ index, reason }) => [formatRule(rules[index]), reason])).toEqual([]);
    expectSame(await listing(), before);
  },
);

test.each(PROTOCOLS)(
  'a match on a field that is not modelled is named, over %s',
  async (protocol) => {
    await clientOf(protocol).removeRules({});
    const lines = UNMODELLED.map(
      ([name, needs], n) => `priority=${n},${needs},${name}=1 actions=drop`,
    );
    await install('OpenFlow15', lines);
    const unreadable: UnreadableRule[] = [];
    const read = await clientOf(protocol).readRules({}, (rule) => unreadable.push(rule));
    await clientOf('OpenFlow13').removeRules({});
    expect(read).toEqual([]);
    expect(unreadable.sort((a, b) => a.priority - b.priority).map(({ reason }) => reason)).toEqual(
      UNMODELLED.map(([name]) => `it matches on ${name}, which is not modelled`),
    );
  },
);

test.each(PROTOCOLS)('groups, ports, counters and packet-ins work over %s', async (protocol) => {
  const client = await SwitchClient.open(connect(ovs.socketOf('br')), {
    versions: [VERSIONS[protocol]],
  });
  const hasSelection = /1[05]/.test(protocol);
  const groups = [
    `group_id=11,type=select${hasSelection ? ',selection_method=hash,selection_method_param=7,fields(ip_src=255.255.0.0,tcp_dst)' : ''},bucket=weight:3,actions=1,bucket=actions=2`,
    'group_id=12,type=ff,bucket=watch_port:1,actions=1,bucket=watch_group:11,actions=group:11',
  ].map((line) => parseGroup(line));
  await ovs.ofctl(['del-groups', 'br', 'group_id=12']);
  await ovs.ofctl(['del-groups', 'br', 'group_id=11']);
  expect(await client.addGroups(groups)).toEqual([]);
  expect(await client.readGroups()).toEqual(expect.arrayContaining(groups));
  const dumped = (await ofctl(protocol, ['--no-names', 'dump-groups', 'br'])).match(
    /group_id=1\d.*/g,
  )!;
  expect(dumped.sort().map((line) => parseGroup(line))).toEqual(groups);

  expect(await client.readPorts()).toContainEqual(
    expect.objectContaining({ port: 2, name: 'br-2' }),
  );
  const packets: object[] = [];
  await client.onPacketIn((packet) => packets.push(packet));
  await client.removeRules({});
  const rules = [
    'cookie=7,in_port=1 actions=resubmit(,3)',
    'cookie=9,table=3 actions=2,controller',
  ];
  expect(await client.addRules(rules.map((line) => parseRule(line)))).toEqual([]);
  const sent = async () => (await client.readPortStats(2))![0].txPackets;
  const before = await sent();
  const frame = Buffer.alloc(200, 2);
  expect(await client.packetOut([{ frame, inPort: 1, actions: parseActions('TABLE') }])).toEqual(
    [],
  );
  expect(await sent()).toBe(before + 1n);
  expect(await client.readCounters({ cookie: 9n })).toEqual([{ cookie: 9n, packets: 1 }]);
  for (let tries = 0; packets.length === 0 && tries < 1000; tries++) await client.barrier();
  expect(packets).toMatchObject([{ frame, inPort: 1, table: 3, cookie: 9n }]);
  await client.removeRules({ cookie: 9n });
  expect(await client.readRules({})).toMatchObject([
    { rule: { table: 0 }, packets: 1, bytes: 200 },
  ]);
  client.close();
});

/** A match on the field, and every way to set it, copy it and mask it that it allows. */
function linesFor(field: Field): string[] {
  const { name, maskable, writable, prerequisite } = field;
  if (NOT_ON_THE_WIRE.test(name) || TOO_NEW.test(name) || /^tun_metadata(?!(0|63)$)/.test(name))
    return [];
  const bits = Math.min(
    field.bits,
    name === 'vlan_vid' ? 12 : name.startsWith('tun_metadata') ? 32 : 128,
  );
  const present = name.startsWith('vlan') && name !== 'vlan_pcp' ? 0x1000n : 0n;
  const value =
    name === 'packet_type'
      ? 0x10800n
      : name === 'ct_state'
        ? 0x21n
        : name === 'nw_tos'
          ? 4n
          : name === 'eth_type'
            ? 0x88ccn
            : 1n | present;
  const mask = (ones(bits) & 0x35n) | present;
  const isCt = /^ct_(nw|ipv6|tp)/.test(name);
  const ct = `ct_state=+trk+est,${name.includes('ipv6') ? 'ipv6' : 'ip'}${name.includes('_tp_') ? ',ct_nw_proto=6' : ''}`;
  const needs =
    isCt || /^ct_(mark|label)/.test(name)
      ? ct
      : formatMatch(alternativesOf(name === 'vlan_vid' ? 'vlan' : prerequisite)[0]);
  const named = actionFieldName(name);
  const subfield = `${named}[0..${Math.min(bits, 32) - 1}]`;
  const register = `reg1[0..${Math.min(bits, 32) - 1}]`;
  const texts = [
    formatValue(name, value),
    ...(maskable && bits > 2 ? [formatValue(name, value, mask)] : []),
  ];
  const inCt = (action: string) => (name.startsWith('ct_') ? `ct(commit,exec(${action}))` : action);
  const sets = [
    ...texts.map((text) => `set_field:${text}->${named}`),
    `move:${register}->${subfield}`,
  ];
  // In an action, these two names mean TCP's and ICMPv4's, whose views have lines of their own.
  const actions = /^(tp|icmp)_/.test(name)
    ? []
    : [`move:${subfield}->${register},push:${subfield}`, ...(writable ? sets.map(inCt) : [])];
  const lines = [
    ...texts.map((text) => `${named}=${text} actions=drop`),
    ...actions.map((each) => `actions=${each}`),
  ];
  return lines.map((line) => (needs ? `${needs},${line}` : line));
}

function linesOver(...protocols: string[]) {
  return LINES.filter((line) => !protocols.includes('OpenFlow10') || !NOT_IN_10.test(line));
}

function install(protocol: string, lines: readonly string[]) {
  return ofctl(protocol, ['add-flows', 'br', '-'], lines.join('\n'));
}

function expectSame(actual: readonly Rule[], expected: readonly Rule[]) {
  const [left, right] = [actual, expected].map(
    (rules) => new Map(rules.map((rule) => [meaningOf(rule), formatRule(rule)])),
  );
  const only = (one: typeof left, other: typeof left) =>
    [...one].flatMap(([key, text]) => (other.has(key) ? [] : text)).sort();
  expect({ actual: only(left, right), expected: only(right, left) }).toEqual({
    actual: [],
    expected: [],
  });
}

/** `new|trk` speaks of all 32 bits of `ct_state`, of which a switch has 8. */
function meaningOf(rule: Rule) {
  const match = rule.match.map((term) =>
    term.field === 'ct_state' ? { ...term, mask: term.mask & 0xffn } : term,
  );
  return dataKey({ ...rule, match, line: undefined });
}
