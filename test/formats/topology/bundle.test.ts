import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { formatActions } from '../../../src/formats/flow-text/index.js';
import { InputError } from '../../../src/network/errors.js';
import { type Network, switchOf } from '../../../src/network/network.js';
import { importTexts, linksOf, portsOf } from '../../support/import-texts.js';
import { SAMPLES, flowDump, ofctlShow, vsctlShow } from './samples.js';

const ERROR = 'ovs-ofctl: br_0: failed to connect to socket (Broken pipe)\n';

function importFolder(files: Record<string, string | Buffer>) {
  return importTexts(files, { asFolder: true });
}

function actionsOf(network: Network, name: string) {
  return [...switchOf(network, name).rules].map(({ actions }) => formatActions(actions));
}

function tunnelHost(folder: string, dpid: number, ...options: string[]) {
  const tunnels = options.map((each, index): [string, string[]] => [
    `t${index + 1}`,
    ['type: geneve', `options: {key=flow, ${each}}`],
  ]);
  const ports = tunnels.map(([name], index) => `${index + 1}(${name})`);
  return {
    [`${folder}/ovs-vsctl_-t_5_show`]: vsctlShow({ br0: Object.fromEntries(tunnels) }),
    [`${folder}/ovs-ofctl_show_br0`]: ofctlShow('br0', dpid, ...ports),
  };
}

test('reads a sosreport, and uses or names each of its files', async () => {
  const sos = (name: string) => `sos_commands/openvswitch/${name}`;
  const used = {
    [sos('ovs-vsctl_-t_5_show')]: vsctlShow({ br_0: { a: [], b: [] } }),
    [sos('ovs-ofctl_-O_OpenFlow13_show_br_0')]: ofctlShow('br_0', 1, '1(a)', '2(b)'),
    [sos('ovs-ofctl_-O_OpenFlow13_dump-flows_br_0')]: flowDump('priority=1 actions=group:4'),
    [sos('ovs-ofctl_-O_OpenFlow13_dump-groups_br_0')]: ' group_id=4,type=all,bucket=actions=b\n',
    [sos('ovs-ofctl_-O_OpenFlow13_dump-meters_br_0')]:
      'OFPST_METER_CONFIG reply (OF1.3) (xid=0x2):\n',
  };
  const unused = {
    [sos('ovs-ofctl_dump-flows_br_0')]: ERROR,
    [sos('ovs-appctl_bridge.dump-flows_--offload-stats_br_0')]: 'duration=1s, actions=drop\n',
    [sos('ovs-ofctl_-O_OpenFlow13_dump-group-stats_br_0')]:
      'OFPST_GROUP reply (xid=0x2):\n group_id=4,duration=1s\n',
    [sos('ovs-appctl_dpctl.dump-flows_-m_system_ovs-system')]: 'in_port(1), actions:2\n',
    [sos('ovs-appctl_bond.list')]: '',
    [sos('counters')]: 'rx packets 12\n',
    [sos('core')]: Buffer.from([1, 0, 0, 0, 0, 0]),
  };
  const { network, notes } = await importFolder({ ...used, ...unused, 'etc/x.gml': 'graph [' });
  expect(portsOf(network)).toEqual({ br_0: [1, 2] });
  expect(actionsOf(network, 'br_0')).toEqual(['group:4']);
  expect(switchOf(network, 'br_0').groups.get(4)?.buckets[0]?.actions).toMatchObject([{ port: 2 }]);
  const named = notes.split('\n').map((line) => line.split(':')[0]);
  expect(named.filter((name) => name.startsWith('sos_')).sort()).toEqual(
    Object.keys(unused).sort(),
  );
  expect(notes).toContain('an error message, not a dump: "ovs-ofctl: br_0: failed to connect');
});

test('falls back from a damaged dump, and refuses when there is no other', async () => {
  const cut = flowDump('priority=1 actions=1', 'priority=2,ip,nw_dst=10.').trimEnd();
  const { network, notes } = await importFolder({
    's1.of13.flows': cut,
    's1.of10.flows': 'NXST_FLOW reply (xid=0x4):\n priority=1 actions=output:2\n',
  });
  expect(actionsOf(network, 's1')).toEqual(['output:2']);
  expect(notes).toMatch(/s1.of13.flows:3: set aside: the dump seems cut short/);
  await expect(importFolder({ 's1.flows': cut })).rejects.toThrow(/s1.flows:3: .*cut short/);
  await expect(importFolder({ 's1.flows': ERROR })).rejects.toThrow(/error message, not a dump/);
  await expect(importFolder({ 's1.flows': 'junk\n' })).rejects.toThrow(/s1.flows:1: .*no format/);
});

test('takes a port for down unless it is internal, and a vanished port for down', async () => {
  const { network, notes } = await importFolder({
    vsctl: vsctlShow({ br0: { qr: ['type: internal'], tap: [], lost: ['error: "no device"'] } }),
    show: ofctlShow('br0', 1, '1(qr)!', '2(tap)!'),
    flows: flowDump('actions=output:qr,output:9'),
  });
  const ports = [...switchOf(network, 'br0').ports.values()];
  expect(ports.map(({ number, down }) => [number, down])).toEqual([
    [1, undefined],
    [2, true],
    [9, true],
  ]);
  expect(notes).toMatch(/lost is left out.*no device/);
});

test('tells long port names apart by the list of interfaces', async () => {
  const patch = (peer: string) => ['type: patch', `options: {peer=${peer}}`];
  const [a, b] = ['patch-br-int-to-a', 'patch-br-int-to-b'];
  const files = {
    vsctl: vsctlShow({
      int: { [a]: patch('patch-provnet-a-to-int'), [b]: patch('y') },
      ex: { 'patch-provnet-a-to-int': patch(a) },
    }),
    'int.show': ofctlShow('int', 1, '1(patch-br-int-to)', '2(patch-br-int-to)'),
    'ex.show': ofctlShow('ex', 2, '5(patch-provnet-a)'),
    'ex.flows': flowDump('actions=output:"patch-provnet-a"'),
  };
  const unsure = await importFolder(files);
  expect(linksOf(unsure.network)).toEqual([]);
  expect(unsure.notes).toContain('several interfaces begin with patch-br-int-to');

  const list = `name    : ${a}\nofport  : 2\n\nname    : "${b}"\nofport  : 1\n`;
  const { network } = await importFolder({ ...files, list });
  expect(linksOf(network)).toEqual(['ex:5 int:2']);
  expect(actionsOf(network, 'ex')).toEqual(['output:5']);
});

test('pairs tunnels across hosts by their addresses and keys', async () => {
  const between = (local: number, remote: number) =>
    `local_ip="192.0.2.${local}", remote_ip="192.0.2.${remote}"`;
  const { network, notes } = await importFolder({
    ...tunnelHost(
      'sosreport-one-2024-01-02-abc',
      1,
      between(1, 3),
      between(1, 2),
      `${between(1, 2)}, dst_port="1"`,
    ),
    ...tunnelHost('sosreport-two-2024-01-02-def', 1, `${between(2, 1)}, dst_port="6081"`),
  });
  expect(linksOf(network)).toEqual(['one.br0:2 two.br0:1']);
  expect(notes).toContain('are edge ports: one.br0:1 (t1), one.br0:3 (t3)');
  expect(notes).toContain('the dpid of two.br0 is left out');
});

test('works out the hosts of a mesh that states no local addresses', async () => {
  const to = (host: number) => `remote_ip="192.0.2.${host}"`;
  const { network, notes } = await importFolder({
    ...tunnelHost('a', 1, to(2), to(3)),
    ...tunnelHost('b', 2, to(3), to(1)),
    ...tunnelHost('c', 3, to(1), to(2)),
  });
  expect(linksOf(network)).toEqual(['a.br0:1 b.br0:2', 'a.br0:2 c.br0:1', 'b.br0:1 c.br0:2']);
  expect(notes).toContain('a: this host is taken to be 192.0.2.1');
});

test('refuses two hosts in one folder', async () => {
  const files = { one: vsctlShow({ br0: { a: [] } }), two: vsctlShow({ br0: { b: [] } }) };
  await expect(importFolder(files)).rejects.toThrow('Give each host a folder of its own');
});

test('does not guess which name a rule’s port number means', async () => {
  const vsctl = vsctlShow({ br0: { a: ['type: internal'], b: [] } });
  const { network, notes } = await importFolder({
    vsctl,
    'br0.flows': flowDump('in_port=1 actions=2'),
  });
  expect([...switchOf(network, 'br0').ports.values()].map(({ name }) => name)).toEqual([
    undefined,
    undefined,
  ]);
  expect(notes).toContain('a is left out: its number is unknown');
  expect(portsOf((await importFolder({ vsctl })).network)).toEqual({ br0: [1, 2] });
});

test('splits a saved session into its commands', async () => {
  const session = `${SAMPLES.mininet}mininet> dpctl dump-flows
*** s1 ------------------------------------------------------------------------
${flowDump('actions=output:"s1-eth3"')}*** s2 ------------------------------------------------------------------------
${flowDump('actions=output:4')}root@lab:~# ovs-ofctl -O OpenFlow13 show s2
${ofctlShow('s2', 2, '2(s2-eth2)', '4(s2-eth4)')}`;
  const { network } = await importTexts({ session });
  expect(linksOf(network)).toEqual(['s1:3 s2:2']);
  expect([actionsOf(network, 's1'), actionsOf(network, 's2')]).toEqual([
    ['output:3'],
    ['output:4'],
  ]);
  expect(switchOf(network, 's2').dpid).toBe(2n);
  await expect(importTexts({ session: session.replace('output:4', 'nonsense(') })).rejects.toThrow(
    'session:13:',
  );
});

test('finds a controller’s switches by their dpid', async () => {
  const { network } = await importTexts({
    'links.json': SAMPLES.onos,
    'flows/dump-flows-s1.txt': flowDump('actions=output:"s1-eth2"'),
    'flows/edge.txt': flowDump('actions=output:3'),
    'ports/edge.show': ofctlShow('edge', 2, '3(x)', '4(y)'),
  });
  expect(network.switches.size).toBe(2);
  expect(actionsOf(network, 'of:0000000000000001')).toEqual(['output:2']);
  expect(actionsOf(network, 'of:0000000000000002')).toEqual(['output:3']);
});

test('a damaged listing still imports, or is refused with its file', async () => {
  const files: Record<string, string> = {
    ...tunnelHost('a', 1, 'remote_ip="192.0.2.2"'),
    'a/br0.flows': flowDump('actions=output:t1'),
  };
  const name = fc.constantFrom(...Object.keys(files));
  const damage = fc.asyncProperty(name, fc.nat(400), fc.nat(400), async (file, a, b) => {
    const text = files[file];
    const damaged = text.slice(0, a % text.length) + text.slice(b);
    await importFolder({ ...files, [file]: damaged }).catch((error: unknown) => {
      expect(error).toBeInstanceOf(InputError);
      expect((error as InputError).place).toBeDefined();
    });
  });
  await fc.assert(damage, { seed: 2, numRuns: 60 });
}, 60_000);

test('reads a listing saved with a terminal’s colours', async () => {
  const show = ofctlShow('br0', 1, '1(a)').replaceAll('config', '\x1b[31mconfig\x1b[0m');
  expect(portsOf((await importTexts({ show })).network)).toEqual({ br0: [1] });
});
