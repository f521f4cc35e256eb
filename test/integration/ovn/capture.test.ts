import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { formatRule, parseGroup, parseRule } from '../../../src/formats/flow-text/index.js';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { dataKey } from '../../../src/network/actions.js';
import { type Network, switchOf } from '../../../src/network/network.js';
import type { Rule } from '../../../src/network/rule.js';
import { portAddress } from '../../../src/network/ports.js';
import { startShadow } from '../../../src/shadow/shadow.js';
import { OVN_FAULTS, type OvnFault } from '../../support/ovn/faults.js';
import { type OvnLab, startOvnLab } from '../../support/ovn/lab.js';

let lab: OvnLab;
let network: Network;
beforeAll(async () => {
  lab = await startOvnLab();
  ({ network } = await loadNetwork(await lab.capture('healthy')));
});
afterAll(() => lab.stop());

test.each(['hv1', 'hv2'] as const)('the capture of %s equals its text dump', async (chassis) => {
  const { rules, groups } = switchOf(network, `${chassis}-br-int`);
  const keysOf = (all: Rule[]) =>
    all
      .map((rule) =>
        dataKey({ ...rule, line: undefined, options: { ...rule.options, hasTraffic: undefined } }),
      )
      .sort();
  const dumped = (await lab.ofctl(chassis, 'dump-flows'))
    .split('\n')
    .map((line) => parseRule(line));
  expect(dumped.filter((rule) => formatRule(rule).includes('move:')).length).toBeGreaterThan(30);
  expect(keysOf([...rules])).toEqual(keysOf(dumped));
  const [group] = /group_id.*/.exec(await lab.ofctl(chassis, 'dump-groups'))!;
  expect([...groups.values()]).toMatchObject([parseGroup(group)]);
});

test('the capture links the chassis by Geneve, with their option maps', () => {
  const names = network.links.map((link) =>
    link.map(
      (end) =>
        `${end.switch} ${switchOf(network, end.switch).ports.get(end.port)?.name ?? portAddress(end)}`,
    ),
  );
  expect(names).toEqual([
    ['hv1-br-int ovn-hv2-0', 'hv2-br-int ovn-hv1-0'],
    ['br-ex patch-provider-to-br-int', 'hv2-br-int patch-br-int-to-provider'],
  ]);
  for (const end of network.links[0]) {
    expect(switchOf(network, end.switch).ports.get(end.port)).toMatchObject({
      type: 'geneve',
      options: { key: 'flow', tlv_map: '{class=0x102,type=0x80,len=4}->tun_metadata0' },
    });
  }
});

test('a shadow mirrors the capture without a refusal', async () => {
  const shadow = await startShadow(network, { runtime: 'native', seed: 1 });
  await shadow.stop();
  expect(shadow.refusals).toEqual([]);
});

test.each<[string, OvnFault]>(Object.entries(OVN_FAULTS))('real TCP meets %s', async (_, fault) => {
  const planted = await fault.plant(lab);
  expect(await fault.shows(lab)).toBe(true);
  await planted.mend();
  expect(await fault.shows(lab)).toBe(false);
});

test('what cannot be decoded is named, kept in the file, and exits 3', async () => {
  await lab.ofctl('hv1', 'add-flow', 'table=200,priority=7,eth_type=0x894f,nsh_spi=5,actions=drop');
  await lab.ofctl('hv1', 'add-flow', 'table=200,priority=8,eth_type=0x894f,actions=push:nsh_c1');
  const out = `${lab.dir}/undecoded`;
  const { exitCode, stderr } = await lab.wedgetail(['capture', lab.targets[0], '--out', out]);
  expect(exitCode).toBe(3);
  expect(stderr).toContain('the rule of priority 7 in table 200 of br-int: it matches on nsh_spi');
  expect(stderr).toContain("Open vSwitch's action 27, in the rule of priority 8 in table 200");
  const { network: partial } = await loadNetwork(`${out}/network.yaml`);
  expect(switchOf(partial, 'br-int').unreadable).toMatchObject([{ table: 200, priority: 7 }]);
});
