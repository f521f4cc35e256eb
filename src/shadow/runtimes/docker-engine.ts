import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type Docker from 'dockerode';
import { parseHostAndPort } from '../../connect/address.js';
import { InputError, UnavailableError, messageOf } from '../../network/errors.js';
import type { DockerContext } from './docker-context.js';

const ANSWER_TIMEOUT_MS = 5000;

/** A Docker engine that has answered. */
export interface Engine {
  readonly docker: Docker;
  /** How another process reaches the same engine, given the same environment. */
  readonly route: Route;
  /** Whether SSH or a context leads to it, of which other libraries know nothing. */
  readonly needsOwnClient: boolean;
  readonly id: string;
  readonly address: string;
  readonly version: string;
  readonly hasAppArmor: boolean;
}

/** Options for dockerode, or a command that runs `docker` on the engine's machine. */
type Route = { readonly options: Docker.DockerOptions } | { readonly command: readonly string[] };

interface Info {
  readonly ID: string;
  readonly ServerVersion: string;
  readonly OSType: string;
  readonly SecurityOptions?: readonly string[] | null;
}

/** The engine at `DOCKER_HOST`, the current context's, or else the first that answers at one of the usual sockets. */
export async function findEngine(): Promise<Engine> {
  const host = process.env.DOCKER_HOST;
  if (host) return connect(host, {});
  const context = (await import('./docker-context.js')).currentContext();
  if (context)
    return { ...(await connect(context.host, optionsOf(context))), needsOwnClient: true };
  let firstFailure: UnavailableError | undefined;
  for (const socketPath of usualSockets()) {
    try {
      return await connect(socketPath, { socketPath });
    } catch (error) {
      if (!(error instanceof UnavailableError)) throw error;
      firstFailure ??= error;
    }
  }
  const remedy = 'Install and start Docker, set DOCKER_HOST, or use --runtime native.';
  throw firstFailure ?? new UnavailableError('No Docker engine was found.', remedy);
}

async function connect(address: string, options: Docker.DockerOptions): Promise<Engine> {
  // dockerode takes a while to load, which a machine without Docker is spared.
  const { default: Client } = await import('dockerode');
  let docker: Docker;
  let info: Info;
  let route: Route = { options };
  try {
    if (address.startsWith('ssh://')) {
      // dockerode's own SSH client checks no host key.
      const { agent, command } = await (
        await import('./docker-over-ssh.js')
      ).dockerOverSsh(address);
      docker = new Client({
        protocol: 'http',
        host: 'docker',
        port: 80,
        agent,
      } as Docker.DockerOptions);
      route = { command };
    } else docker = new Client(options);
    info = await askInfo(docker);
  } catch (error) {
    if (error instanceof InputError) throw new InputError(`Docker's address: ${error.reason}`);
    if (error instanceof UnavailableError) {
      throw new UnavailableError(
        `Cannot reach Docker at ${address}: ${error.reason}`,
        error.remedy,
      );
    }
    const remedy = messageOf(error).includes('EACCES')
      ? 'Add your user to the docker group and log in again, or run as root.'
      : 'Start it, point DOCKER_HOST at one that runs, or use --runtime native.';
    const reason = `No Docker engine answers at ${address} (${messageOf(error).trim()}).`;
    throw new UnavailableError(reason, remedy, { cause: error });
  }
  if (info.OSType !== 'linux') {
    const reason = `The Docker engine at ${address} does not run Linux containers.`;
    throw new UnavailableError(reason, 'Switch it to Linux containers.');
  }
  const hasAppArmor = info.SecurityOptions?.some((each) => each.includes('apparmor')) ?? false;
  const { ID: id, ServerVersion: version } = info;
  return { docker, route, needsOwnClient: 'command' in route, id, address, version, hasAppArmor };
}

function optionsOf({ name, host, tls, skipsVerification }: DockerContext): Docker.DockerOptions {
  const [, scheme, rest = ''] = /^(\w+):\/\/(.+?)\/?$/.exec(host) ?? [];
  if (scheme === 'ssh') return {};
  if (scheme === 'unix' || scheme === 'npipe') return { socketPath: rest };
  const server = scheme === 'tcp' ? parseHostAndPort(rest) : undefined;
  if (server?.host !== undefined && !skipsVerification) {
    return {
      host: server.host,
      port: server.port ?? (tls ? 2376 : 2375),
      protocol: tls ? 'https' : 'http',
      ...tls,
    };
  }
  const why = skipsVerification
    ? "skips the check of its engine's certificate"
    : 'has an address that is not understood';
  throw new UnavailableError(
    `The Docker context "${name}" ${why}.`,
    'Give it a unix://, ssh:// or verified tcp:// address, or set DOCKER_HOST.',
  );
}

function askInfo(docker: Docker): Promise<Info> {
  const abortSignal = AbortSignal.timeout(ANSWER_TIMEOUT_MS);
  const request = { path: '/info', method: 'GET', abortSignal, statusCodes: { 200: true } };
  return new Promise((resolve, reject) => {
    docker.modem.dial(request, (error, info) => {
      if (!error) resolve(info as Info);
      else reject(abortSignal.aborted ? new Error(`silent for ${ANSWER_TIMEOUT_MS} ms`) : error);
    });
  });
}

/** The system's, rootless Docker's, then Docker Desktop's. */
function usualSockets(): string[] {
  if (process.platform === 'win32') return ['//./pipe/docker_engine'];
  const runtimeDir = process.env.XDG_RUNTIME_DIR;
  const sockets = [
    '/var/run/docker.sock',
    runtimeDir && join(runtimeDir, 'docker.sock'),
    join(homedir(), '.docker/run/docker.sock'),
    join(homedir(), '.docker/desktop/docker.sock'),
  ];
  return [...new Set(sockets)].filter((path): path is string => !!path && existsSync(path));
}
