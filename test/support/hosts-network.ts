import { mkdtemp, rm } from 'node:fs/promises';
import { type Socket, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';
import type { ProxyAddress } from '../../src/proxy/options.js';

const AGENT = fileURLToPath(new URL('hosts_network.py', import.meta.url));

// Python becomes process 1 of its namespaces: when its input closes, everything ends with it.
const SCRIPT = `
set -e
mount -t sysfs sysfs /sys
for each in all default; do
  file=/proc/sys/net/ipv6/conf/$each/disable_ipv6
  [ ! -e $file ] || echo 1 >$file
done
ovsdb-tool create
ovsdb-server --remote=punix:"$OVS_RUNDIR/db.sock" --detach --no-chdir --pidfile --log-file -vconsole:off -vsyslog:off
ovs-vsctl --no-wait init
ovs-vswitchd --disable-system --detach --no-chdir --pidfile --log-file -vconsole:off -vsyslog:off
exec /usr/bin/python3 "$0"
`;

export interface HostsNetworkOptions {
  /** `s1`, `s2` and so on; the number is the dpid. */
  readonly switches: readonly string[];
  /** Each host's switch. Host N is `hN`, 10.0.0.N and 00:00:00:00:00:0N. Their ports count from 1. */
  readonly hosts: readonly string[];
  /** A switch's links take its ports from 11 up, in this order. */
  readonly links?: readonly (readonly [string, string])[];
  readonly version?: '1.0' | '1.3' | '1.0,1.5';
}

export type HostsNetwork = Awaited<ReturnType<typeof startHostsNetwork>>;

/** A real Mininet with hosts, in namespaces of its own that have no route out. */
export async function startHostsNetwork(options: HostsNetworkOptions) {
  const dir = await mkdtemp(join(tmpdir(), 'wedgetail-hosts-'));
  const env = { OVS_RUNDIR: dir, OVS_DBDIR: dir, OVS_LOGDIR: dir, OVS_SYSCONFDIR: dir };
  const namespaces = ['--net', '--pid', '--mount', '--fork', '--mount-proc', '--kill-child'];
  const asRoot = process.getuid?.() === 0 ? [] : ['--map-root-user'];
  const agent = execa('unshare', [...asRoot, ...namespaces, 'sh', '-c', SCRIPT, AGENT], {
    env: { ...env, PATH: `${process.env.PATH ?? ''}:/usr/sbin:/sbin` },
    reject: false,
  });
  const answers = new Map<number, (answer: { result?: unknown; error?: string }) => void>();
  createInterface(agent.stdout).on('line', (line) => {
    const answer = JSON.parse(line) as { id: number };
    answers.get(answer.id)?.(answer as object);
  });
  async function ask(request: object) {
    const id = answers.size;
    agent.stdin.write(`${JSON.stringify({ ...request, id })}\n`);
    const answer = await Promise.race([
      new Promise<{ result?: unknown; error?: string }>((resolve) => answers.set(id, resolve)),
      agent.then(({ stderr }) => ({ result: undefined, error: `it ended: ${stderr}` })),
    ]);
    if (answer.error !== undefined) throw new Error(`The test network failed: ${answer.error}`);
    return answer.result;
  }

  let version = options.version ?? '1.3';
  const protocol = () => version.replace(/1\.(\d)/g, 'OpenFlow1$1');
  const plan = planOf(options);
  await ask({ ...plan, protocols: protocol() });
  const run = async (tool: string, args: readonly string[], input = '') =>
    (await execa(tool, args, { env, input, timeout: 60_000 })).stdout;
  const vsctl = (...args: string[]) => run('ovs-vsctl', args);
  const way = wayOut(join(dir, 'controller.sock'));

  return {
    dir,
    /** Points Open vSwitch's tools at this instance. */
    env,
    hosts: plan.hosts,
    vsctl,
    /** `ovs-ofctl`, which goes to the switch directly, and not through its controller's connection. */
    ofctl: (args: readonly string[], input?: string) =>
      run('ovs-ofctl', ['-O', protocol(), ...args], input),

    /**
     * Empties the switches, and connects them to an address on this machine's loopback. They try
     * again each second while it is down, and keep their rules meanwhile.
     */
    async attach(address: ProxyAddress, newVersion = version) {
      await vsctl(...options.switches.flatMap((name) => ['--', 'del-controller', name]));
      version = newVersion;
      way.leadTo(address);
      await vsctl(
        ...options.switches.flatMap((name) => [
          ...[
            '--',
            `--id=@${name}`,
            'create',
            'controller',
            `target="unix:${way.path}"`,
            'max_backoff=1000',
            'connection_mode=out-of-band',
          ],
          ...['--', 'set', 'bridge', name, `controller=@${name}`, `protocols=${protocol()}`],
        ]),
      );
    },

    /** Whether an echo request is answered within the time. */
    ping: async (host: string, address: string, seconds = 5) =>
      (await ask({ host, ping: address, seconds })) as boolean,
    /** Sends frames from a host's interface, for 20 s at most. */
    send: async (host: string, frames: readonly Buffer[], ratePerSecond = 1000) =>
      (await ask({
        host,
        frames: frames.map((frame) => frame.toString('hex')),
        rate: ratePerSecond,
      })) as number,
    /** Runs `ip` in a host, whose interface is `HOST-eth0`, or beside a switch. */
    ip: async (host: string, ...args: string[]) => (await ask({ host, ip: args })) as string,
    /** Runs an nftables script there. */
    nft: (host: string, script: string) => ask({ host, nft: `${script}\n` }),

    async stop() {
      way.close();
      agent.stdin.end();
      await agent;
      await rm(dir, { recursive: true, force: true });
    },
  };
}

function planOf({ switches, hosts, links = [] }: HostsNetworkOptions) {
  const counter = (first: number) => {
    const next = new Map<string, number>();
    return (name: string) => {
      const port = next.get(name) ?? first;
      next.set(name, port + 1);
      return port;
    };
  };
  const [hostPort, linkPort] = [counter(1), counter(11)];
  return {
    switches,
    hosts: hosts.map((name, index) => ({
      name: `h${index + 1}`,
      ip: `10.0.0.${index + 1}`,
      mac: `00:00:00:00:00:${(index + 1).toString(16).padStart(2, '0')}`,
      switch: name,
      port: hostPort(name),
    })),
    links: links.map(([one, other]) => [one, linkPort(one), other, linkPort(other)]),
  };
}

/** The switches' namespace has no loopback in common with ours, but a Unix socket is shared. */
function wayOut(path: string) {
  let target: ProxyAddress | undefined;
  const sockets = new Set<Socket>();
  const server = createServer((inner) => {
    if (!target) return void inner.destroy();
    const outer = connect(target).setNoDelay(true);
    for (const [one, other] of [
      [inner, outer],
      [outer, inner],
    ] as const) {
      sockets.add(one);
      one.on('error', () => undefined).pipe(other);
      one.on('close', () => sockets.delete(one) && other.destroy());
    }
  }).listen(path);
  return {
    path,
    leadTo: (address: ProxyAddress) => void (target = address),
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** Whether h1 reaches h2, by routes through this switch that os-ken has stopped starting afresh. */
export async function hasSteadyRoutes(net: HostsNetwork, name: string) {
  if (!(await net.ping('h1', '10.0.0.2', 1))) return false;
  const routes = (await net.ofctl(['dump-flows', name])).matchAll(/duration=(\d+).* priority=10,/g);
  return [...routes].filter(([, seconds]) => Number(seconds) >= 2).length >= 2;
}
