import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { loadNetwork } from '../../../src/formats/network-file.js';
import { runMininetScript } from '../../../src/shadow/run-script.js';
import { wedgetail } from '../../support/cli.js';
import { importTexts, linksOf, withFiles } from '../../support/import-texts.js';

const TOPO = `from mininet.topo import Topo

class Row(Topo):
    def build(self, size=2):
        switches = [self.addSwitch(f's{n + 1}') for n in range(size)]
        for n, switch in enumerate(switches):
            self.addLink(self.addHost(f'h{n + 1}'), switch)
        for left, right in zip(switches, switches[1:]):
            self.addLink(left, right)

topos = {'row': Row}
`;

const native = (text: string, options = {}) =>
  runMininetScript({ file: 'lab.py', text }, { runtime: 'native', ...options });

describe.each(['native', 'docker'])('on the %s runtime', (runtime) => {
  test('a topology becomes a network with hosts', async () => {
    const { network } = await withFiles({ 'topo.py': TOPO }, async (cwd) => {
      const args = ['import', 'topo.py', '--run-script', '--runtime', runtime, '--out', 'lab'];
      expect(await wedgetail(args, { cwd })).toMatchObject({ exitCode: 0 });
      return loadNetwork(join(cwd, 'lab/network.yaml'));
    });
    expect(linksOf(network)).toEqual(['s1:2 s2:2']);
    expect(network.hosts).toEqual(
      [1, 2].map((n) => ({
        name: `h${n}`,
        port: { switch: `s${n}`, port: 1 },
        ips: [`10.0.0.${n}/8`],
      })),
    );
  });
});

test('--topo passes arguments', async () => {
  expect((await native(TOPO, { topo: 'row,3' })).switches).toHaveLength(3);
});

test('a program is followed up to its CLI', async () => {
  const script = `from mininet.net import Mininet
from mininet.cli import CLI
from mininet.node import RemoteController
if __name__ == '__main__':
    net = Mininet(controller=RemoteController, autoSetMacs=True, ipBase='192.0.2.0/24')
    net.addController('c0', ip='127.0.0.1')
    edge = net.addSwitch('edge', dpid='2a')
    web = net.addHost('web', defaultRoute='via 192.0.2.254')
    net.addLink(web, edge, port2=7, bw=10)
    net.start()
    print(web.cmd('true'))
    CLI(net)
    raise RuntimeError('past the CLI')
`;
  const { network } = await importTexts(
    { 'lab.py': script },
    { runScript: ({ text }) => native(text) },
  );
  expect(network.switches.get('edge')?.dpid).toBe(42n);
  expect(network.hosts).toEqual([
    {
      name: 'web',
      port: { switch: 'edge', port: 7 },
      ips: ['192.0.2.1/24'],
      mac: '00:00:00:00:00:01',
      gateways: ['192.0.2.254'],
    },
  ]);
});

test('a script has no interface but loopback, no capability, and changes no file here', async () => {
  await withFiles({ kept: 'as it was' }, async (folder) => {
    const script = `import mininet, os, socket
try:
    open(${JSON.stringify(join(folder, 'kept'))}, 'w').write('changed')
except OSError:
    pass
caps = [line.split()[1] for line in open('/proc/self/status') if line.startswith('CapEff')]
raise SystemExit(f"{[n for _, n in socket.if_nameindex() if n.startswith(('lo', 'e'))]} {int(caps[0], 16)} {len(os.environ)}")
`;
    await expect(native(script)).rejects.toThrow("['lo'] 0 0");
    expect([existsSync(folder), await readFile(join(folder, 'kept'), 'utf8')]).toEqual([
      true,
      'as it was',
    ]);
  });
});

test.each([
  [
    'import mininet\nimport absent\n',
    "lab.py:2: the script fails: ModuleNotFoundError: No module named 'absent'",
  ],
  ['import mininet\n', 'defines no Topo'],
  [`${TOPO}topos['other'] = Row\n`, 'choose a topology with --topo: row, other'],
])('%j is refused', async (script, reason) => {
  await expect(native(script)).rejects.toThrow(reason);
});

test('a script that never ends is stopped', async () => {
  await expect(native('import time\ntime.sleep(600)\n', { timeoutMs: 300 })).rejects.toThrow(
    'neither ended',
  );
});
