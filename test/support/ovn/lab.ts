import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import { MAIN } from '../cli.js';

const START = fileURLToPath(new URL('start.sh', import.meta.url));
const WARM_UP_TRIES = 20;

export type Chassis = 'hv1' | 'hv2';
export type Guest = 'client' | 'web1' | 'web2' | 'db' | 'outside';

/** What listens. The balancer's backends are web1 and web2. */
export const SERVICES = {
  balancer: '10.0.9.9:80',
  web1: '10.0.2.11:8080',
  web2: '10.0.2.12:8080',
  /** An ACL closes these two to the client. */
  web1Ssh: '10.0.2.11:22',
  database: '10.0.2.13:5432',
  /** Sees the client as 203.0.113.2, and the other guests as 203.0.113.3. */
  outside: '203.0.113.100:80',
} as const;

export type OvnLab = Awaited<ReturnType<typeof startOvnLab>>;

/**
 * Real OVN, in namespaces with no way out. One router joins `front`, `back` and `public`.
 *
 *     hv1-br-int  1 client 10.0.1.10   2 web2 10.0.2.12
 *         | Geneve, over hv1-br-phy and hv2-br-phy
 *     hv2-br-int  1 web1 10.0.2.11     2 db 10.0.2.13     the gateway
 *         | patch
 *     br-ex       1 outside 203.0.113.100
 *
 * Resolves once real TCP passes on every way, so that OVN has learnt all that it will.
 */
export async function startOvnLab() {
  const dir = await mkdtemp(join(tmpdir(), 'wedgetail-ovn-'));
  const env = { LAB: dir, PATH: `${process.env.PATH ?? ''}:/usr/sbin` };
  const namespaces = ['--net', '--pid', '--mount', '--mount-proc', '--fork', '--kill-child'];
  const holder = execa('unshare', [...namespaces, 'sh', START], { env, reject: false });
  const stop = async () => {
    holder.stdin.end();
    await holder;
    await rm(dir, { recursive: true, force: true });
  };
  const ns = `/proc/${holder.pid!}/ns`;
  const enter = [`--net=${ns}/net`, `--mount=${ns}/mnt`, `--pid=${ns}/pid_for_children`];
  const targets = ['hv1', 'hv2'].map((chassis) => `unix:${dir}/${chassis}`);

  /** Runs a program in a guest's or a chassis's network. It resolves whatever the exit status. */
  const exec = (where: Guest | Chassis, ...command: string[]) =>
    execa('nsenter', [...enter, 'ip', 'netns', 'exec', where, ...command], {
      env: { ...env, OVS_RUNDIR: join(dir, where) },
      reject: false,
      stdin: 'ignore',
    });

  /** One real TCP connection. Undefined if it is not answered in time. */
  const connect = async (from: Guest, service: keyof typeof SERVICES, timeoutS = 5) => {
    const address = `TCP4:${SERVICES[service]},connect-timeout=${timeoutS}`;
    const { stdout } = await exec(from, 'socat', '-u', '-T', '5', address, '-');
    const [server, seenAs] = stdout.split(' ');
    return stdout ? { server, seenAs } : undefined;
  };

  /** Runs the built command in the lab's own network, which has loopback alone. */
  const wedgetail = (args: readonly string[]) =>
    execa('nsenter', [`--net=${ns}/net`, process.execPath, MAIN, ...args], {
      reject: false,
      stdin: 'ignore',
    });

  const warmUp = async (from: Guest, service: keyof typeof SERVICES) => {
    for (let tries = 0; tries < WARM_UP_TRIES; tries++) {
      if (await connect(from, service, Math.min(0.2 * (tries + 1), 2))) return;
    }
    throw new Error(`In the OVN lab, ${from} cannot reach ${service}.`);
  };
  const nbctl = async (...args: string[]) =>
    (await execa('ovn-nbctl', [`--db=unix:${dir}/central/nb.sock`, '--timeout=60', ...args]))
      .stdout;

  try {
    const ready = once(holder.stdout, 'data').then(() => undefined);
    const failure = await Promise.race([ready, holder]);
    if (failure) throw new Error(`The OVN lab did not start: ${failure.stderr}`);
    await Promise.all((['web1', 'web2', 'outside'] as const).map((to) => warmUp('client', to)));
    await nbctl('--wait=hv', 'sync');
  } catch (error) {
    await stop();
    throw error;
  }

  return {
    dir,
    /** Both chassis, as `capture` takes them. */
    targets,
    exec,
    connect,
    wedgetail,
    nbctl,
    /** `ovs-ofctl COMMAND br-int ARGS`, over the version that ovn-controller speaks. */
    async ofctl(chassis: Chassis, command: string, ...args: string[]) {
      const bridge = `unix:${dir}/${chassis}/br-int.mgmt`;
      const flags = ['-O', 'OpenFlow15', '--no-names', '--no-stats'];
      return (await execa('ovs-ofctl', [...flags, ...command.split(' '), bridge, ...args])).stdout;
    },
    /** Captures both chassis into the lab's folder, and returns the network file's path. */
    async capture(name: string) {
      const out = join(dir, name);
      const { exitCode, stderr } = await wedgetail([
        'capture',
        ...targets,
        '--out',
        out,
        '--force',
      ]);
      if (exitCode !== 0) throw new Error(`The capture exited ${String(exitCode)}: ${stderr}`);
      return join(out, 'network.yaml');
    },
    stop,
  };
}
