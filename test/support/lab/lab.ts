import { once } from 'node:events';
import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { MAIN } from '../cli.js';
import type { AuditDocument } from '../../../src/report/documents/audit.js';

// The shell is process 1 of its namespaces: when its input closes, all in them ends with it.
const SCRIPT = `
set -e
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6 || true
ip link set lo up
ovsdb-tool create
ovsdb-server --remote=punix:"$OVS_RUNDIR/db.sock" --detach --no-chdir --pidfile --log-file -vconsole:off
ovs-vsctl --no-wait init
ovs-vswitchd --disable-system --detach --no-chdir --pidfile --log-file -vconsole:off -vsyslog:off
echo ready
read -r _ || true
`;

export const SWITCHES = ['s1', 's2', 's3'] as const;

/** Hosts h1 to h3 hang on port 1 of a line of three switches; s2 has a spare port. */
const PORTS = { s1: [1, 2], s2: [1, 2, 3, 4], s3: [1, 2] };
export const HOST_CABLES = ['s1-eth1 h1', 's2-eth1 h2', 's3-eth1 h3', 's2-eth4 spare'];
const LINK_CABLES = ['s1-eth2 s2-eth2', 's2-eth3 s3-eth2'];

const routes = (...ports: number[]) => [
  'priority=30,tcp,tp_dst=23 actions=drop',
  ...ports.map((port, n) => `priority=20,ip,nw_dst=10.0.${n + 1}.0/24 actions=output:${port}`),
];
export const FLOWS: Record<string, string[]> = {
  s1: routes(1, 2, 2),
  s2: routes(2, 1, 3),
  s3: routes(2, 2, 1),
};

export interface LabOptions {
  /** Pairs of interfaces, in place of the two links. */
  readonly cables?: readonly string[];
  readonly flows?: Record<string, string[]>;
}

export type Lab = Awaited<ReturnType<typeof startLab>>;

/** A network that WedgeTail did not start: plain `ovs-vsctl` and `ip`, in namespaces with no way out. */
export async function startLab({ cables = LINK_CABLES, flows: changed = {} }: LabOptions = {}) {
  const flows = { ...FLOWS, ...changed };
  const dir = await mkdtemp(join(tmpdir(), 'wedgetail-lab-'));
  await chmod(dir, 0o755);
  const env = {
    OVS_RUNDIR: dir,
    OVS_DBDIR: dir,
    OVS_LOGDIR: dir,
    PATH: `${process.env.PATH ?? ''}:/usr/sbin`,
  };
  const namespaces = ['--net', '--pid', '--mount', '--mount-proc', '--fork', '--kill-child'];
  const holder = execa('unshare', [...namespaces, 'sh', '-c', SCRIPT], { env, reject: false });
  const failure = await Promise.race([once(holder.stdout, 'data').then(() => undefined), holder]);
  if (failure) throw new Error(`The lab did not start: ${failure.stderr}`);
  const ns = `/proc/${holder.pid!}/ns`;
  const enter = [`--net=${ns}/net`, `--mount=${ns}/mnt`, `--pid=${ns}/pid_for_children`];

  /** Starts a program inside. It ends with the lab at the latest. */
  const spawn = (...command: string[]) =>
    execa('nsenter', [...enter, ...command], { env, reject: false });
  const sh = async (script: string) => {
    const { stdout, stderr, exitCode } = await spawn('sh', '-ec', script);
    if (exitCode !== 0) throw new Error(`${script}\n${stderr}`);
    return stdout;
  };
  const veths = [...HOST_CABLES, ...cables].map((pair) => {
    const [a, b] = pair.split(' ');
    return `link add ${a} up type veth peer name ${b}\nlink set ${b} up`;
  });
  const bridges = SWITCHES.flatMap((name) => [
    `-- add-br ${name} -- set bridge ${name} datapath_type=netdev fail_mode=secure other-config:datapath-id=000000000000000${name[1]}`,
    ...PORTS[name].map(
      (port) =>
        `-- add-port ${name} ${name}-eth${port} -- set interface ${name}-eth${port} ofport_request=${port}`,
    ),
  ]);
  for (const name of SWITCHES) await writeFile(join(dir, `${name}.flows`), flows[name].join('\n'));
  await sh(`echo '${veths.join('\n')}' | ip -batch -; ovs-vsctl ${bridges.join(' ')}
    for name in ${SWITCHES.join(' ')}; do ovs-ofctl -O OpenFlow13 add-flows $name ${dir}/$name.flows; done`);

  /** Starts Node in the lab's network, where it reaches loopback and can tap the wire. */
  const node = (args: readonly string[], more: Record<string, string> = {}) =>
    execa('nsenter', [`--net=${ns}/net`, process.execPath, ...args], {
      env: { HOME: dir, SSH_AUTH_SOCK: '', ...more },
      reject: false,
      stdin: 'ignore',
    });

  return {
    dir,
    sh,
    spawn,
    node,
    /** The same for the command. */
    inside: (args: readonly string[], more?: Record<string, string>) => node([MAIN, ...args], more),
    /** Writes the intent, and returns its path. */
    async file(
      connect: (name: string) => string = (name) => `unix:${dir}/${name}.mgmt`,
      extra: object = {},
    ) {
      const switches = SWITCHES.map((name) => {
        const ports = Object.fromEntries(PORTS[name].map((port) => [port, `${name}-eth${port}`]));
        return [name, { ports, flows: flows[name], connect: connect(name), ...extra }] as const;
      });
      const links = [
        ['s1:2', 's2:2'],
        ['s2:3', 's3:2'],
      ];
      const path = join(dir, 'network.json');
      await writeFile(
        path,
        JSON.stringify({ version: 1, name: 'lab', switches: Object.fromEntries(switches), links }),
      );
      return path;
    },
    tables: () =>
      sh(
        `for name in ${SWITCHES.join(' ')}; do ovs-ofctl -O OpenFlow13 --no-stats --sort dump-flows $name | sort; done`,
      ),
    /** The frames that each interface has sent and received. */
    frameCounts: () => sh(`awk '/^ *(s.-eth|h)/ { print $1, $3, $11 }' /proc/net/dev | sort`),
    async stop() {
      holder.stdin.end();
      await holder;
      await rm(dir, { recursive: true, force: true });
    },
  };
}

export const LIVE = ['--live', '--format', 'json', '--runtime', 'native'];

/** The report of a finished command. */
export function reportOf({
  stdout,
  stderr,
  exitCode,
}: {
  stdout: string;
  stderr: string;
  exitCode?: number;
}) {
  if (!stdout) throw new Error(`No report (status ${String(exitCode)}): ${stderr}`);
  const audit = JSON.parse(stdout) as AuditDocument;
  const accused = [...new Set(audit.findings.flatMap(({ suspects }) => suspects))].sort();
  return { ...audit, accused, exitCode, stderr };
}
