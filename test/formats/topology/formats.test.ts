import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { parseTopology } from '../../../src/formats/topology/formats.js';
import { InputError } from '../../../src/network/errors.js';
import { RulePool } from '../../../src/network/rule-list.js';
import { linksOf, portsOf } from '../../support/import-texts.js';
import { SAMPLES } from './samples.js';

function parse(...texts: string[]) {
  const topology = parseTopology(texts.map((text, index) => ({ file: `f${index}`, text })));
  const notes = topology.notes.map(({ place, message }) => `${place.line ?? ''}: ${message}`);
  return { ...topology.toNetwork(new RulePool()), notes: notes.join('\n') };
}

const [ONE, TEN] = ['00:00:00:00:00:00:00:01', '00:00:00:00:00:00:00:0a'];

describe.each<[keyof typeof SAMPLES, string, number[][]]>([
  [
    'graphml',
    'Sao-Paulo:2 Tromso:2',
    [
      [1, 2],
      [1, 2],
    ],
  ],
  [
    'gml',
    'Sao-Paulo:2 Tromso:2',
    [
      [1, 2],
      [1, 2],
    ],
  ],
  [
    'sndlib',
    'A:2 B:2',
    [
      [1, 2],
      [1, 2],
    ],
  ],
  [
    'sndlibXml',
    'A:2 B:2',
    [
      [1, 2],
      [1, 2],
    ],
  ],
  [
    'weights',
    'Bergen2:2 Oslo-Norway1:2',
    [
      [1, 2],
      [1, 2],
    ],
  ],
  [
    'cch',
    'Bergen2:2 Oslo1:2',
    [
      [1, 2],
      [1, 2],
    ],
  ],
  [
    'mininet',
    's1:3 s2:2',
    [
      [1, 3],
      [2, 4],
    ],
  ],
  [
    'miniedit',
    's1:3 s2:1',
    [
      [1, 2, 3],
      [1, 2],
    ],
  ],
  ['faucet', 'left:2 right:9', [[1, 2, 5, 6], [9]]],
  [
    'floodlight',
    `${ONE}:2 ${TEN}:3`,
    [
      [2, 4],
      [3, 4],
    ],
  ],
  [
    'onos',
    'of:0000000000000001:2 of:0000000000000002:3',
    [
      [2, 4],
      [3, 4],
    ],
  ],
  ['opendaylight', 'openflow:10:2 openflow:2:1', [[1, 2], [1]]],
  ['opendaylightXml', 'openflow:1:2 openflow:2:1', [[2], [1]]],
  ['ryu', '0000000000000001:16 0000000000000010:10', [[16], [10]]],
])('%s', (format, link, ports) => {
  const text = SAMPLES[format];

  test('gives its ports and its link, with or without a prompt', () => {
    for (const network of [parse(text), parse(`me@lab:~$ cat it\n${text}me@lab:~$\n`)]) {
      expect(linksOf(network)).toEqual([link]);
      expect(Object.values(portsOf(network))).toEqual(ports);
    }
  });

  test('when damaged, still parses or is refused with a line', () => {
    const at = fc.nat(text.length);
    const junk = fc.string({
      unit: fc.constantFrom(...'[]{}()<>":-&#\n 09x'.split('')),
      maxLength: 3,
    });
    const damage = fc.property(at, fc.oneof(fc.nat(12), at), junk, (start, length, inserted) => {
      try {
        parse(text.slice(0, start) + inserted + text.slice(start + length));
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        expect((error as InputError).place?.line).toBeGreaterThan(0);
      }
    });
    fc.assert(damage, { seed: 1, numRuns: 100 });
  });
});

test('reads each format’s datapath ids in its own base', () => {
  const dpids = (text: string) => [...parse(text).switches.values()].map(({ dpid }) => dpid);
  expect(dpids(SAMPLES.faucet)).toEqual([0xffffffffffffff01n, 17n]);
  expect(dpids(SAMPLES.miniedit)).toEqual([1n, 0xabn]);
  expect(dpids(SAMPLES.opendaylight)).toEqual([10n, 2n]);
  expect(dpids(SAMPLES.ryu)).toEqual([1n, 16n]);
});

test('joins the replies of one controller', () => {
  const onos = parse(
    '{"devices": [{"id": "of:0000000000000003"}]}',
    SAMPLES.onos,
    '{"hosts": [{"mac": "x", "location": {"elementId": "of:0000000000000003", "port": "7"}}]}',
    '{"id": "of:0000000000000003", "ports": [{"port": "local", "isEnabled": false}, {"port": "8", "isEnabled": false, "annotations": {"portName": "eth8"}}]}',
  );
  expect([...onos.switches.get('of:0000000000000003')!.ports.values()]).toMatchObject([
    { number: 7 },
    { number: 8, name: 'eth8', down: true },
  ]);
  expect(onos.notes).toMatch(/^4: this INACTIVE link/);

  const switches = '[{"dpid": "0000000000000003", "ports": []}]';
  const hosts = '[{"port": {"dpid": "0000000000000001", "port_no": "00000001"}}]';
  expect(Object.values(portsOf(parse('[]', switches, SAMPLES.ryu, hosts)))).toEqual([
    [],
    [1, 16],
    [10],
  ]);

  const devices = `{"devices": [{"attachmentPoint": [{"switch": "${ONE}", "port": "1"}]}]}`;
  const floodlight = parse('[]', `[{"switchDPID": "${TEN}"}]`, SAMPLES.floodlight, devices);
  expect(portsOf(floodlight)).toEqual({ [ONE]: [1, 2, 4], [TEN]: [3, 4] });
});

test('keeps parallel links, leaves out self-loops, and says so', () => {
  const network = parse(`graph [ node [ id 1 ] node [ id 2 ]
    edge [ source 1 target 2 ]
    edge [ source 2 target 1 ]
    edge [ source 2 target 2 ] ]`);
  expect(linksOf(network)).toEqual(['s1:2 s2:2', 's1:3 s2:3']);
  expect(network.notes).toMatch(/4: a link from s2 to itself.*\n3: parallel links/);
});

test('gives unique names that do not depend on the order of the nodes', () => {
  const labels = ['Oslo', 'oslo', 'Oslo-0', 'None', '../a:b', '東京', 'Perth'];
  const nodes = labels.map((label, id) => `node [ id ${id} label "${label}" ]`);
  const names = (order: string[]) => [...parse(`graph [ ${order.join(' ')} ]`).switches.keys()];
  expect(names(nodes)).toEqual(['Oslo-0-0', 'oslo-1', 'Oslo-0', 's3', 'a-b', 's5', 'Perth']);
  expect(names(nodes.toReversed())).toEqual(names(nodes).toReversed());
});

test.each([
  [SAMPLES.gml.replace('target 1', 'target 7'), 'f0:4: this link ends at "7"'],
  [SAMPLES.gml.replace('id 1', 'id 0'), 'f0:3: node "0" is already defined on line 2'],
  [SAMPLES.gml.slice(0, -3), 'f0:4: the file ends inside "graph"'],
  [`graph [ ${'a [ '.repeat(100)}`, 'f0:1: lists nest over 64 deep'],
  [SAMPLES.graphml.replace('source="0" ', ''), 'f0:7: <edge> needs the attribute "source"'],
  [SAMPLES.sndlib.split(')\nADM')[0], 'f0:7: the LINKS section is never closed'],
  [`${SAMPLES.weights}Oslo Bergen\n`, 'f0:3: expected "ROUTER ROUTER NUMBER"'],
  [SAMPLES.mininet.split('s2 lo')[0], 'f0:3: no node has the interface "s2-eth2"'],
  [SAMPLES.faucet.replace('port: uplink', 'port: 4'), 'f0:9: no datapath "right" with a port "4"'],
  [SAMPLES.onos.replace('INACTIVE', 'ACTIVE').replace('"4"', '"2"'), /f0:4: .* at f0:2/],
  ['hello\n', 'f0:1: this is in no format'],
])('refuses bad input %#', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test('refuses two descriptions of a network', () => {
  expect(() => parse(SAMPLES.gml, SAMPLES.graphml)).toThrow('Import one of them');
  expect(() => parse(SAMPLES.onos, SAMPLES.ryu)).toThrow('Import one of them');
});
