import { mkdtemp, readdir, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from '@jest/globals';
import { parse } from 'yaml';
import { z } from 'zod';
import { formatRule, parseMatch } from '../../src/formats/flow-text/index.js';
import { loadNetwork, parseNetwork } from '../../src/formats/network-file.js';
import { networkFile } from '../../src/formats/network-file/definition.js';
import { writeNetwork } from '../../src/formats/network-writer.js';
import { parsePortAddress } from '../../src/formats/port-address.js';
import { type Network, countRules, placeOfRule } from '../../src/network/network.js';
import { PORT } from '../../src/network/ports.js';
import { dataPath, describeWithData } from '../support/shared-data.js';

const FULL = `version: 1
name: staging
switches:
  "of:1":
    dpid: 0000000000000010
    dialect: openflow13
    connect: unix:/run/s1.mgmt
    ports:
      1: eth1
      2: {name: vx0, type: vxlan, tag: 5, options: {key: 7}}
      3: {trunks: [5, 6], down: true}
      4:
    tables: {acl: 4}
    flows:
      - in_port=eth1 actions=goto_table:acl
      - cookie=7,table=acl,ip actions=meter:1,group:1
    groups: ["group_id=1,type=all,bucket=output:vx0"]
    meters: ["meter=1 kbps bands=type=drop rate=5"]
  ../S2:
    flows: |
      # a block
      in_port=eth1 actions=5
  ../s2:
links:
  - ["of:1:vx0", "../S2:eth1"]
expect:
  - {name: web, from: "of:1:1", packet: "tcp,tp_dst=80", reaches: "../S2:5"}
  - passes_through: "of:1"
`;

let dir: string;
beforeAll(async () => void (dir = await mkdtemp(join(tmpdir(), 'wedgetail-network-'))));
afterAll(() => rm(dir, { recursive: true }));

const load = async (text: string) => (await parseNetwork(text, { file: 'n.yaml' })).network;

/** All of a network but where its parts were written. */
function contents({ name, switches, links, expectations }: Network): unknown {
  const json = JSON.stringify({ name, switches, links, expectations }, (key, value: unknown) => {
    if (['place', 'rulesFile', 'portsInferred'].includes(key)) return undefined;
    if (key === 'rules')
      return [...(value as Iterable<Parameters<typeof formatRule>[0]>)].map(formatRule);
    if (value instanceof Map) return [...value] as unknown;
    return typeof value === 'bigint' ? String(value) : value;
  });
  return JSON.parse(json);
}

describe('a network file', () => {
  test('gives every key its meaning', async () => {
    const network = await load(FULL);
    const first = network.switches.get('of:1')!;
    expect(first).toMatchObject({ dpid: 16n, dialect: 'openflow13', connect: 'unix:/run/s1.mgmt' });
    expect([...first.ports.values()]).toEqual([
      { number: 1, name: 'eth1', type: 'system', options: {} },
      { number: 2, name: 'vx0', type: 'vxlan', tag: 5, options: { key: '7' } },
      { number: 3, type: 'system', trunks: [5, 6], down: true, options: {} },
      { number: 4, type: 'system', options: {} },
    ]);
    expect(formatRule(first.rules.get(0))).toBe('in_port=1 actions=goto_table:4');
    expect(placeOfRule(network, { switch: 'of:1', row: 1 })).toEqual({ file: 'n.yaml', line: 16 });
    expect(placeOfRule(network, { switch: '../S2', row: 0 })?.line).toBe(22);
    expect(network.links).toEqual([
      [
        { switch: 'of:1', port: 2 },
        { switch: '../S2', port: 1 },
      ],
    ]);
    expect(network.expectations).toMatchObject([
      {
        name: 'web',
        from: [{ port: 1 }],
        packet: parseMatch('tcp,tp_dst=80'),
        target: { port: 5 },
      },
      { from: [], packet: [], claim: 'passes_through', target: { switch: 'of:1' } },
    ]);
  });

  test('may be JSON, which its schema accepts', async () => {
    const json = JSON.stringify(parse(FULL.replace('0000000000000010', '"10"')), null, '\t');
    expect(contents(await load(json))).toEqual(contents(await load(FULL)));
    const networkFileSchema = z.fromJSONSchema(networkFile.schema);
    expect(networkFileSchema.safeParse(JSON.parse(json)).error).toBeUndefined();
    expect(networkFileSchema.safeParse({ switches: { s1: { flow: [] } } }).success).toBe(false);
  });

  test('keeps one name apart on two switches', async () => {
    const flows = 'flows: [actions=output:up]';
    const { switches } = await load(
      `switches: {a: {ports: {1: up}, ${flows}}, b: {ports: {2: up}, ${flows}}}`,
    );
    const printed = [...switches.values()].map(({ rules }) => formatRule(rules.get(0)));
    expect(printed).toEqual(['actions=output:1', 'actions=output:2']);
  });

  const S1 = 'switches:\n  s1:\n    ports: {1: eth1, 2: eth2, 3: eth3}\n';
  test.each([
    ['version: 2\nfuture: 1', ':1: the file is of version 2'],
    [
      'version: 1\nswitchs: {}',
      ':2: "switchs" is not a key of a network file. Did you mean "switches"?',
    ],
    ['version: 1', 'has no switch'],
    ['version: 1\nname: [a', 'not valid YAML'],
    [`${S1}  s1: {}`, ':4: the key "s1" is given twice'],
    [`${S1}    flow: []`, ':4: "flow" is not a key of switch s1'],
    [`${S1}    flows: gone.flows`, ':4: gone.flows cannot be found'],
    [`${S1}    flows: .`, ':4: . is not a regular file'],
    [`${S1}    flows:\n      - actions=9`, ':5: port 9 is not a port of s1 (it has 1, 2, 3)'],
    [
      `${S1}    flows: [actions=output:eth9]`,
      ':4: port "eth9" is not a port of s1 (it has eth1, eth2, eth3)',
    ],
    [`${S1}    groups: ["group_id=1,type=ff,bucket=watch_port:9,1"]`, ':4: port 9'],
    [`${S1}    tables: {acl: 1}\n    flows: [table=acll actions=1]`, 'Did you mean "acl"?'],
    [`${S1}    dialect: openflow`, ':4: "openflow" is not a dialect'],
    [`${S1}    dpid: 10`, 'could be decimal or hex'],
    [`${S1}    dpid: 1\n  s2: {dpid: "01"}`, ':5: s2 has the dpid of s1'],
    [`${S1}    connect: host`, ':4: connect must start with'],
    ['switches: {s1: {ports: [1, 1]}}', 'port 1 is listed twice'],
    ['switches: {s1: {ports: [0]}}', 'from 1 to'],
    [`${S1}links:\n  - [s1:1, s2:1]`, ':5: there is no switch "s2"'],
    [`${S1}links:\n  - [s1:1, s1:9]`, ':5: port 9 is not a port of s1'],
    [`${S1}links:\n  - [s1:1, s1:LOCAL]`, 'cannot be in a link'],
    [`${S1}links:\n  - [s1:1]`, ':5: a link is a list of two ports'],
    [
      `${S1}links:\n  - [s1:1, s1:2]\n  - [s1:3, s1:eth1]`,
      ':6: s1:1 is already in the link on line 5',
    ],
    [`${S1}expect:\n  - {reaches: s1, never_reaches: s1}`, ':5: an expectation needs exactly one'],
    [`${S1}expect:\n  - {reaches: s1, packet: tp_dst=1}`, ':5: tp_dst needs one of tcp'],
    ['<graphml/>', 'this is a topology'],
  ])('refuses %j', async (text, reason) => {
    await expect(load(text)).rejects.toThrow(reason);
  });

  test.each(['flows: /etc/passwd', 'groups: g', 'meters: m', 'connect: unix:/x'])(
    'from someone else may not say %s',
    async (line) => {
      const loading = parseNetwork(`${S1}    ${line}`, { allowFiles: false });
      await expect(loading).rejects.toThrow(':4: this network may not name');
    },
  );
});

test('a port is addressed by number or name', async () => {
  const network = await load(FULL);
  expect(parsePortAddress('of:1:vx0', network)).toEqual({ switch: 'of:1', port: 2 });
  expect(parsePortAddress('of:1:local', network).port).toBe(PORT.LOCAL);
  expect(() => parsePortAddress('1', network)).toThrow('Write SWITCH:PORT');
  expect(parsePortAddress('2', await load('switches: {s1: }'))).toEqual({ switch: 's1', port: 2 });
});

describe('writeNetwork', () => {
  test('writes what loads as the same network, inside its folder', async () => {
    const network = await load(FULL);
    const written = await loadNetwork(await writeNetwork(network, join(dir, 'full')));
    expect(contents(written.network)).toEqual(contents(network));
    expect(await readdir(join(dir, 'full'))).toEqual(['flows', 'network.yaml']);
  });

  test('lists a port that is gone, but still in a rule, as down', async () => {
    const network = await load('switches: {s1: {flows: [actions=7]}}');
    const switches = new Map([['s1', { ...network.switches.get('s1')!, ports: new Map() }]]);
    const written = await loadNetwork(
      await writeNetwork({ ...network, switches }, join(dir, 'gone')),
    );
    expect(written.network.switches.get('s1')?.ports.get(7)?.down).toBe(true);
  });

  test('names a folder that cannot be written', async () => {
    await writeFile(join(dir, 'file'), '');
    await expect(writeNetwork(await load(FULL), join(dir, 'file'))).rejects.toThrow(
      'cannot be written',
    );
  });
});

describeWithData('Stanford', () => {
  test('loads whole', async () => {
    const { network, notes } = await loadNetwork(dataPath('stanford/network.yaml'));
    expect([network.switches.size, network.links.length, countRules(network), notes]).toEqual([
      26,
      47,
      3860,
      [],
    ]);
  });
});
