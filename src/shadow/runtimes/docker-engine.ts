import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type Docker from 'dockerode';
import { UnavailableError, messageOf } from '../../network/errors.js';

const ANSWER_TIMEOUT_MS = 5000;

/** A Docker engine that has answered. */
export interface Engine {
  readonly docker: Docker;
  /** Another process reaches the same engine with these, given the same environment. */
  readonly options: Docker.DockerOptions;
  readonly address: string;
  readonly version: string;
  readonly hasAppArmor: boolean;
}

interface Info {
  readonly ServerVersion: string;
  readonly OSType: string;
  readonly SecurityOptions?: readonly string[] | null;
}

/** The engine at `DOCKER_HOST`, or else the first that answers at one of the usual sockets. */
export async function findEngine(): Promise<Engine> {
  const host = process.env.DOCKER_HOST;
  if (host) return connect(host, {});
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
  try {
    docker = new Client(options);
    info = await askInfo(docker);
  } catch (error) {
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
  return { docker, options, address, version: info.ServerVersion, hasAppArmor };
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

/** The current context's, the system's, rootless Docker's, then Docker Desktop's. */
function usualSockets(): string[] {
  if (process.platform === 'win32') return [contextSocket() ?? '//./pipe/docker_engine'];
  const runtimeDir = process.env.XDG_RUNTIME_DIR;
  const sockets = [
    contextSocket(),
    '/var/run/docker.sock',
    runtimeDir && join(runtimeDir, 'docker.sock'),
    join(homedir(), '.docker/run/docker.sock'),
    join(homedir(), '.docker/desktop/docker.sock'),
  ];
  return [...new Set(sockets)].filter((path): path is string => !!path && existsSync(path));
}

/** The socket that `docker context use` chose, if it chose a local one. */
function contextSocket(): string | undefined {
  const folder = process.env.DOCKER_CONFIG ?? join(homedir(), '.docker');
  const read = (...path: string[]): unknown =>
    JSON.parse(readFileSync(join(folder, ...path), 'utf8'));
  try {
    const name =
      process.env.DOCKER_CONTEXT ??
      (read('config.json') as { currentContext: string }).currentContext;
    const digest = createHash('sha256').update(name).digest('hex');
    const meta = read('contexts/meta', digest, 'meta.json');
    const { Host } = (meta as { Endpoints: { docker: { Host: string } } }).Endpoints.docker;
    return /^(?:unix|npipe):\/\/(.+)/.exec(Host)?.[1];
  } catch {
    // The default context has no such files.
    return undefined;
  }
}
