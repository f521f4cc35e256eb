import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type Socket, connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';

// The shell is process 1 of its namespace: when its input closes, the daemons end with it.
const SCRIPT = `
set -e
ovsdb-tool create
ovsdb-server --remote=punix:"$OVS_RUNDIR/db.sock" --detach --no-chdir --pidfile --log-file -vconsole:off
ovs-vsctl --no-wait init
ovs-vswitchd --enable-dummy=override --disable-system --disable-system-route --detach --no-chdir \
  --pidfile --log-file -vconsole:off -vsyslog:off --unixctl="$OVS_RUNDIR/vswitchd.ctl"
echo ready
read -r _ || true
`;

export type Ovs = Awaited<ReturnType<typeof startOvs>>;

/**
 * A private Open vSwitch with the dummy datapath: the real pipeline, and no devices. It has
 * namespaces of its own, and does not outlive this process.
 */
export async function startOvs() {
  const dir = await mkdtemp(join(tmpdir(), 'wedgetail-ovs-'));
  const env = { OVS_RUNDIR: dir, OVS_DBDIR: dir, OVS_LOGDIR: dir, OVS_SYSCONFDIR: dir };
  const namespaces = ['--net', '--pid', '--fork', '--kill-child'];
  const asRoot = process.getuid?.() === 0 ? [] : ['--map-root-user'];
  const daemons = execa('unshare', [...asRoot, ...namespaces, 'sh', '-c', SCRIPT], {
    env: { ...env, PATH: `${process.env.PATH ?? ''}:/usr/sbin` },
    reject: false,
  });
  const failure = await Promise.race([once(daemons.stdout, 'data').then(() => undefined), daemons]);
  if (failure) {
    await rm(dir, { recursive: true });
    throw new Error(`Open vSwitch did not start: ${failure.stderr || String(failure.message)}`);
  }

  const run = async (tool: string, args: readonly string[], input = '') =>
    (await execa(tool, args, { env, input, timeout: 60_000 })).stdout;
  const vsctl = (...args: string[]) => run('ovs-vsctl', args);
  const control = connect(join(dir, 'vswitchd.ctl'));

  return {
    dir,
    /** Points Open vSwitch's tools at this instance. */
    env,
    vsctl,
    /** `ovs-ofctl`, speaking OpenFlow 1.3 unless `args` name other versions. */
    ofctl: (args: readonly string[], input?: string) =>
      run('ovs-ofctl', ['-O', 'OpenFlow13', ...args], input),
    /** `ovs-appctl`, without starting a process. */
    appctl: controlClient(control),
    /** The path of a bridge's OpenFlow socket. */
    socketOf: (bridge: string) => join(dir, `${bridge}.mgmt`),

    /** An empty bridge whose dummy ports are named `BRIDGE-NUMBER`. */
    async addBridge(name: string, ports: readonly number[] = []) {
      await vsctl(
        ...['add-br', name, '--', 'set', 'bridge', name, 'datapath_type=dummy', 'fail_mode=secure'],
        ...ports.flatMap((port) => [
          ...['--', 'add-port', name, `${name}-${port}`],
          ...['--', 'set', 'interface', `${name}-${port}`, 'type=dummy', `ofport_request=${port}`],
        ]),
      );
    },

    async stop() {
      control.destroy();
      daemons.stdin.end();
      await daemons;
      await rm(dir, { recursive: true, force: true });
    },
  };
}

interface Reply {
  result: string | null;
  error: string | null;
}

/** JSON-RPC, whose replies come in order, as flat objects with nothing between them. */
function controlClient(socket: Socket) {
  const waiting: ((reply: Reply) => void)[] = [];
  let text = '';
  socket.setEncoding('utf8').on('data', (chunk: string) => {
    text += chunk;
    for (let found; (found = /^\{(?:[^"}]|"(?:[^"\\]|\\.)*")*\}/.exec(text));) {
      text = text.slice(found[0].length);
      waiting.shift()?.(JSON.parse(found[0]) as Reply);
    }
  });
  const fail = () => {
    for (const answer of waiting.splice(0)) answer({ result: null, error: 'ovs-vswitchd is gone' });
  };
  socket.on('error', fail).on('close', fail);
  return async (method: string, ...params: string[]) => {
    if (socket.destroyed) throw new Error(`${method}: ovs-vswitchd is gone`);
    socket.write(JSON.stringify({ id: 0, method, params }));
    const { result, error } = await new Promise<Reply>((resolve) => waiting.push(resolve));
    if (error !== null) throw new Error(`${method}: ${error}`);
    return result ?? '';
  };
}
