import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { startShadow } from '../../src/shadow/shadow.js';
import { paperNetwork } from '../../test/support/networks.js';
import { type Row, seconds } from './row.js';

// The daemons, and all that Mininet makes, end with these namespaces.
const NAMESPACES = ['--net', '--mount', '--pid', '--mount-proc', '--fork', '--kill-child'];
const SCRIPT = `
set -e
ulimit -n 16384
mount -t tmpfs tmpfs /dev/shm
mount -t sysfs sysfs /sys
export OVS_RUNDIR=/dev/shm OVS_DBDIR=/dev/shm OVS_LOGDIR=/dev/shm OVS_SYSCONFDIR=/dev/shm
sysctl -q net.ipv6.conf.default.disable_ipv6=1
ovsdb-tool create
ovsdb-server --remote=punix:/dev/shm/db.sock --detach --pidfile -vconsole:off -vsyslog:off
ovs-vsctl --no-wait init
ovs-vswitchd --disable-system --detach --pidfile -vconsole:off -vsyslog:off
exec /usr/bin/python3 "$1"
`;

export async function startRow(name: 'zib54' | 'sprint'): Promise<Row> {
  const network = await paperNetwork(name, 1);
  const start = performance.now();
  const shadow = await startShadow(network, { runtime: 'native', seed: 1 });
  const ms = performance.now() - start;
  await shadow.stop();

  const names = [...network.switches.keys()];
  const links = network.links.map((ends) => ends.map((end) => names.indexOf(end.switch)));
  const stockMs = await stockMininetMs({ switches: names.length, links });
  return {
    work: `${name}: starting the shadow, with cables`,
    measured: seconds(ms),
    baseline: `stock Mininet ${seconds(stockMs)}: ${(ms / stockMs).toFixed(2)} times`,
    target: '0.5 times',
  };
}

export async function stockMininetMs(graph: object) {
  const script = fileURLToPath(new URL('stock_mininet.py', import.meta.url));
  const { stdout } = await execa('unshare', [...NAMESPACES, 'sh', '-c', SCRIPT, 'sh', script], {
    input: JSON.stringify(graph),
    env: { PATH: `${process.env.PATH ?? ''}:/usr/sbin` },
    timeout: 900_000,
  });
  return 1000 * Number(stdout);
}
