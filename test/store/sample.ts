import type { Action } from '../../src/network/actions.js';
import { FIELDS } from '../../src/network/fields.js';
import { makeMatch } from '../../src/network/match.js';
import type { Network, Switch } from '../../src/network/network.js';
import type { Port } from '../../src/network/ports.js';
import { RuleList, RulePool } from '../../src/network/rule-list.js';
import { NO_OPTIONS, type Rule } from '../../src/network/rule.js';

export type SwitchSketch = Partial<Omit<Switch, 'rules'>> & { name: string; rules?: Rule[] };

export function networkOf(
  name: string,
  sketches: SwitchSketch[],
  rest: Partial<Pick<Network, 'links' | 'expectations'>> = {},
): Network {
  const pool = new RulePool();
  const switches = sketches.map(({ rules = [], ...sketch }): [string, Switch] => [
    sketch.name,
    {
      dialect: 'ovs',
      ports: new Map(),
      groups: new Map(),
      meters: new Map(),
      ...sketch,
      rules: RuleList.from(rules, pool),
    },
  ]);
  return { name, switches: new Map(switches), links: [], expectations: [], ...rest, pool };
}

/** A rule that sends one host's packets out of a port. */
export function route(host: number, port: number, line?: number): Rule {
  const match = makeMatch([
    { field: 'eth_type', value: 0x800n },
    { field: 'nw_dst', value: 0xc6120000n + BigInt(host) },
  ]);
  const actions = [{ type: 'output', port }] as const;
  return { table: 0, priority: 10, match, actions, options: NO_OPTIONS, line };
}

export function portsOf(...numbers: number[]): Switch['ports'] {
  return new Map(numbers.map((number) => [number, { number, type: 'system', options: {} }]));
}

/** All that a network says, in lists, since Jest compares maps without their order. */
export function contentsOf({ name, switches, links, expectations }: Network) {
  const contents = [...switches].map(([key, each]) => ({
    ...each,
    key,
    ports: [...each.ports],
    groups: [...each.groups],
    meters: [...each.meters],
    rules: [...each.rules],
  }));
  return { name, switches: contents, links, expectations };
}

const reg = { field: 'reg1', offset: 4, bits: 12 } as const;
const hashing = { fields: 'symmetric_l4', basis: 7, target: reg } as const;

// prettier-ignore
const EVERY_ACTION: Action[] = [
  { type: 'output', port: 0xfffffffd, maxLength: 128 },
  { type: 'output_field', source: reg, maxLength: 64 },
  { type: 'output_truncated', port: 1, maxLength: 100 },
  { type: 'enqueue', port: 1, queue: 2 },
  { type: 'group', id: 0xffffff00 },
  { type: 'controller', maxLength: 9, reason: 1, id: 2, userdata: '00ff', pause: true, meterId: 3 },
  { type: 'set_field', field: 'ct_label', value: 2n ** 127n, mask: 2n ** 128n - 1n },
  { type: 'move', source: reg, target: { field: 'xxreg1', offset: 64, bits: 12 } },
  { type: 'push', subfield: reg },
  { type: 'pop', subfield: reg },
  { type: 'mod_vlan_vid', value: 10 },
  { type: 'mod_vlan_pcp', value: 3 },
  ...(['push_vlan', 'push_mpls', 'pop_mpls', 'push_pbb'] as const).map((type) => ({ type, ethType: 0x8847 })),
  ...(['pop_vlan', 'pop_pbb', 'copy_ttl_in', 'copy_ttl_out', 'dec_mpls_ttl'] as const).map((type) => ({ type })),
  { type: 'set_nw_ttl', ttl: 9 },
  { type: 'set_mpls_ttl', ttl: 8 },
  { type: 'dec_ttl', controllerIds: [1, 2] },
  { type: 'set_queue', queue: 4 },
  ...(['pop_queue', 'exit', 'ct_clear', 'clear_actions'] as const).map((type) => ({ type })),
  { type: 'resubmit', port: 1, table: 2, ct: true },
  { type: 'clone', actions: [{ type: 'output', port: 2 }] },
  { type: 'conjunction', id: 5, clause: 1, clauses: 2 },
  { type: 'note', bytes: 'c0ffee' },
  { type: 'check_pkt_larger', length: 1500, target: reg },
  { type: 'ct', commit: true, force: false, table: 3, zone: reg, alg: 21, actions: [
    { type: 'nat', direction: 'src', addresses: { family: 4, min: 1n, max: 2n }, ports: { min: 3, max: 4 }, flags: ['hash'] },
  ] },
  { type: 'learn', table: 1, priority: 2, cookie: 3n, idleTimeout: 4, hardTimeout: 5, finIdleTimeout: 6,
    finHardTimeout: 7, sendFlowRemoved: true, deleteLearned: false, limit: 8, result: reg, specs: [
    { kind: 'match', source: 5n, target: reg }, { kind: 'load', source: reg, target: reg }, { kind: 'output', source: reg },
  ] },
  { type: 'bundle', algorithm: 'hrw', members: [1, 2], ...hashing },
  { type: 'multipath', algorithm: 'iter_hash', links: 2, argument: 0, ...hashing },
  { type: 'fin_timeout', idleTimeout: 1, hardTimeout: 2 },
  { type: 'meter', id: 1 },
  { type: 'write_actions', actions: [{ type: 'group', id: 1 }] },
  { type: 'write_metadata', value: 1n, mask: 2n ** 64n - 1n },
  { type: 'goto_table', table: 254 },
  { type: 'opaque_text', name: 'sample', text: 'sample({"hex":"0x1"})' },
  { type: 'opaque_action', bytes: 'ffff0008' },
  { type: 'opaque_instruction', bytes: '00070008' },
];

/** A match on every base field that this release has. */
export const EVERY_FIELD = makeMatch(
  FIELDS.filter(({ name, slices }) => slices[0]?.base === name).map(({ name }) => ({
    field: name,
    value: 1n,
  })),
);

/** Uses every kind of action and every key that version 1 of the database knows. */
export function sampleNetwork(name = 'sample'): Network {
  const place = { file: 'nétwork.yaml', line: 3 };
  const options = {
    cookie: 2n ** 64n - 1n,
    idleTimeout: 1,
    hardTimeout: 2,
    flags: 3,
    importance: 4,
  };
  const match = makeMatch([
    { field: 'in_port', value: 1n },
    { field: 'eth_type', value: 0x86ddn },
    { field: 'ipv6_dst', value: 0x20010db8n << 96n, mask: 0xffffffffn << 96n },
  ]);
  // prettier-ignore
  const edge: SwitchSketch = {
    name: 'of:0001', dpid: 2n ** 64n - 1n, dialect: 'openflow13', connect: 'unix:/run/s1.mgmt', rulesFile: 'flows/s1.flows',
    ports: new Map<number, Port>([
      [7, { number: 7, name: 'vx0', type: 'vxlan', tag: 5, down: true, options: { key: 'flow', hex: '0x1' } }],
      [1, { number: 1, type: 'system', trunks: [10, 20], options: {} }],
    ]),
    rules: [
      { table: 254, priority: 65535, match, actions: EVERY_ACTION, options, line: 9 },
      route(2, 1, 4),
      { table: 0, priority: 0, match: [], actions: [], options: NO_OPTIONS },
    ],
    groups: new Map([
      [0xffffff00, { id: 0xffffff00, type: 'select', place,
        buckets: [{ weight: 2, watchPort: 1, watchGroup: 1, actions: [{ type: 'output', port: 1 }] }],
        selection: { method: 'hash', parameter: 1n, fields: [{ field: 'nw_src', value: 0xffn }] } }],
      [1, { id: 1, type: 'all', buckets: [] }],
    ]),
    meters: new Map([
      [1, { id: 1, unit: 'kbps', burst: true, stats: false, place,
        bands: [{ type: 'dscp_remark', rate: 10, burstSize: 20, precedenceLevel: 1 }] }],
    ]),
  };
  const expectation = {
    name: 'no way in',
    from: [{ switch: 'core' }],
    packet: match,
    claim: 'never_reaches',
    target: { switch: edge.name, port: 7 },
    place,
  } as const;
  return networkOf(name, [edge, { name: 'core', ports: portsOf(1, 2), rules: [route(2, 1)] }], {
    // prettier-ignore
    links: [[{ switch: edge.name, port: 1 }, { switch: 'core', port: 2 }]],
    expectations: [expectation, expectation],
  });
}
