import { randomBytes } from 'node:crypto';
import { type Duplex, PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type Docker from 'dockerode';
import { InputError, UnavailableError, messageOf, present } from '../../network/errors.js';
import type { WorkOptions } from '../../network/progress.js';
import { type Engine, findEngine } from './docker-engine.js';
import { guardContainer } from './docker-guard.js';
import { ensureImage } from './docker-image.js';
import { AGENT_COMMAND, type AgentProcess } from './runtime.js';

const REMOVAL_TIMEOUT_MS = 30_000;

// Some engines allow a billion descriptors, and Mininet closes each in turn. Others allow so few
// that asking the engine for a limit would fail the start, so a shell takes what it can get.
const LIMIT_FILES = 'ulimit -n 65536 2>/dev/null || ulimit -n "$(ulimit -Hn)"; exec "$@"';

export interface ContainerOptions {
  /** A folder of the engine's machine, to be mounted under the same path. */
  readonly shared?: string;
  /** The id of a container whose network it joins. It then has no capability at all. */
  readonly beside?: string;
}

export async function dockerAnswers(): Promise<boolean> {
  try {
    await findEngine();
    return true;
  } catch (error) {
    if (error instanceof UnavailableError) return false;
    throw error;
  }
}

/** Runs the agent in a container that has no network, and that goes when its input closes. */
export async function startInDocker(
  options: WorkOptions & ContainerOptions & { readonly image?: string } = {},
): Promise<AgentProcess> {
  const engine = await findEngine();
  try {
    const image = await ensureImage(engine.docker, options);
    options.signal?.throwIfAborted();
    return await run(engine, image, options);
  } catch (error) {
    options.signal?.throwIfAborted();
    if (error instanceof InputError || error instanceof UnavailableError) throw error;
    throw explain(error, options.image);
  }
}

function run(engine: Engine, image: string, given: ContainerOptions): Promise<AgentProcess> {
  return inContainer(engine, given, async (options, created) => {
    const container = await engine.docker.createContainer({ Image: image, ...options });
    await created();
    await container.start();
  });
}

/** Creates a container with these options, calls `created`, and only then starts it. */
type Launcher = (
  options: Docker.ContainerCreateOptions,
  created: () => Promise<void>,
) => Promise<void>;

export async function inContainer(
  engine: Engine,
  given: ContainerOptions,
  launch: Launcher,
): Promise<AgentProcess> {
  const name = `wedgetail-${process.pid}-${randomBytes(4).toString('hex')}`;
  const container = engine.docker.getContainer(name);
  const remove = (): Promise<unknown> =>
    container.remove({ force: true, v: true }).catch(() => undefined);
  const stopGuard = guardContainer(engine, name);
  let agent: AgentProcess | undefined;
  try {
    await launch({ name, ...settings(engine, given) }, async () => {
      const removed = container.wait({ condition: 'removed' }).then(
        ({ StatusCode }: { StatusCode: number }) => StatusCode,
        () => undefined,
      );
      agent = agentOn(engine.docker, await attach(engine.docker, name), removed, remove);
    });
    return present(agent, "the container's agent");
  } catch (error) {
    agent?.stdin.destroy();
    await remove();
    throw error;
  } finally {
    stopGuard();
  }
}

function settings(
  engine: Engine,
  { shared, beside }: ContainerOptions,
): Docker.ContainerCreateOptions {
  return {
    Entrypoint: ['/bin/sh', '-c', LIMIT_FILES, 'sh', ...AGENT_COMMAND],
    Cmd: [],
    User: '0:0',
    Healthcheck: { Test: ['NONE'] },
    Labels: { 'org.wedgetail.role': 'shadow' },
    OpenStdin: true,
    StdinOnce: true,
    AttachStdin: true,
    AttachStdout: true,
    AttachStderr: true,
    HostConfig: {
      AutoRemove: true,
      ...(beside === undefined
        ? isolated(engine)
        : { NetworkMode: `container:${beside}`, CapDrop: ['ALL'], ReadonlyRootfs: true }),
      Mounts: shared === undefined ? [] : [{ Type: 'bind', Source: shared, Target: shared }],
      // Standard output carries every frame and rule; the engine must not write it to disk.
      LogConfig: { Type: 'none', Config: {} },
    },
  };
}

function isolated({ hasAppArmor }: Engine): Docker.HostConfig {
  return {
    NetworkMode: 'none',
    CapAdd: ['NET_ADMIN', 'NET_RAW', 'SYS_ADMIN'],
    Devices: [
      { PathOnHost: '/dev/net/tun', PathInContainer: '/dev/net/tun', CgroupPermissions: 'rw' },
    ],
    // The kernel would otherwise send neighbour discovery of its own on every link.
    Sysctls: {
      'net.ipv6.conf.all.disable_ipv6': '1',
      'net.ipv6.conf.default.disable_ipv6': '1',
    },
    // Docker's default profile forbids the mounts that network namespaces need.
    SecurityOpt: hasAppArmor ? ['apparmor=unconfined'] : [],
  };
}

// dockerode's own `attach` sends its options as a body too, which can reach the container's input.
function attach(docker: Docker, name: string): Promise<Duplex> {
  const request = {
    path: `/containers/${name}/attach?`,
    method: 'POST',
    options: { stream: true, stdin: true, stdout: true, stderr: true },
    file: Buffer.alloc(0),
    hijack: true,
    isStream: true,
    statusCodes: {},
  };
  return new Promise((resolve, reject) => {
    docker.modem.dial(request, (error, socket) => {
      if (error) reject(error);
      else resolve(socket as Duplex);
    });
  });
}

function agentOn(
  docker: Docker,
  socket: Duplex,
  removed: Promise<number | undefined>,
  remove: () => Promise<unknown>,
): AgentProcess {
  const stdout = new PassThrough();
  const stderr = new PassThrough({ encoding: 'utf8' });
  let tail = '';
  stderr.on('data', (text: string) => (tail = (tail + text).slice(-4096)));
  docker.modem.demuxStream(socket, stdout, stderr);

  // A broken connection shows as the end of the output, as it does for a process.
  socket.on('error', () => undefined);
  socket.on('end', () => socket.destroy());
  const closed = new Promise((resolve) => socket.once('close', resolve));
  const exited = closed.then(() => {
    stdout.end();
    // An engine that has died never reports the removal.
    return Promise.race([removed, sleep(REMOVAL_TIMEOUT_MS, undefined, { ref: false })]);
  });

  return {
    stdin: socket,
    stdout,
    stderrTail: () => tail,
    exited,
    async stop() {
      // Everything of the shadow is inside the container, so there is nothing to wind down.
      await Promise.race([remove(), sleep(REMOVAL_TIMEOUT_MS, undefined, { ref: false })]);
      socket.destroy();
      await exited;
    },
  };
}

function explain(error: unknown, image?: string): UnavailableError {
  const message = messageOf(error)
    .replace(/^\(HTTP code \d+\).*? - /, '')
    .trim();
  let remedy = "Run 'wedgetail doctor', or use --runtime native.";
  if (message.includes('/dev/net/tun')) {
    remedy = "Run 'modprobe tun' on the engine's host: Open vSwitch needs /dev/net/tun.";
  } else if (message.includes('/bin/sh')) {
    remedy = `The image ${image ?? 'of the shadow'} needs sh, Python 3, Mininet, Open vSwitch and iproute2.`;
  }
  const reason = `Docker could not start the shadow: ${message}.`;
  return new UnavailableError(reason, remedy, { cause: error });
}
