import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { execa } from 'execa';

const ROUTER = fileURLToPath(new URL('osken_router.py', import.meta.url));
const HOST = '127.0.0.1';

/**
 * A real controller on loopback, for OpenFlow 1.0 and 1.3 (the second also 1.5). `os-ken` discovers links and routes
 * around those that go down (osken_router.py). `ovs-testcontroller` makes learning switches, with
 * a rule for each connection, and needs a network without loops.
 */
export async function startController(
  kind: 'os-ken' | 'ovs-testcontroller',
  port?: number,
  { application = ROUTER, options = ['-O', 'OpenFlow10,OpenFlow13,OpenFlow15'] } = {},
) {
  const address = { host: HOST, port: port ?? (await freePort()) };
  const command =
    kind === 'os-ken'
      ? [
          'osken-manager',
          '--observe-links',
          `--ofp-listen-host=${HOST}`,
          `--ofp-tcp-listen-port=${address.port}`,
          application,
        ]
      : [kind, '--unixctl=none', '-vsyslog:off', ...options, `ptcp:${address.port}:${HOST}`];
  // It ends with this process, even if that is killed.
  const controller = execa('setpriv', ['--pdeathsig=KILL', ...command], {
    env: { PYTHONDONTWRITEBYTECODE: '1' },
    reject: false,
  });
  async function stop() {
    controller.kill('SIGKILL');
    return (await controller).stderr;
  }

  for (let tries = 0; !(await answers(address)); tries++) {
    if (tries === 600 || controller.exitCode !== null)
      throw new Error(`${kind} did not start: ${await stop()}`);
    await sleep(100);
  }
  return { address, stop };
}

export async function freePort() {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function answers(address: { host: string; port: number }) {
  const socket = connect(address);
  const isUp = await once(socket, 'connect').then(Boolean, () => false);
  socket.destroy();
  return isUp;
}
