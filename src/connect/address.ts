import { basename } from 'node:path';
import { InputError } from '../network/errors.js';

/** Where a switch, or a host with all of its bridges, is reached. */
export type Address = SocketAddress | HostAddress;

export interface SocketAddress {
  readonly kind: 'tcp' | 'ssl';
  readonly host: string;
  readonly port: number;
}

export type HostAddress = {
  /** The folder of Open vSwitch's sockets. */
  readonly runDir: string;
  /** The name of the OpenFlow socket in it. Without one, the address stands for every bridge. */
  readonly socket?: string;
} & (
  | { readonly kind: 'unix' }
  | { readonly kind: 'docker'; readonly container: string }
  | { readonly kind: 'ssh'; readonly user?: string; readonly host: string; readonly port: number }
);

const RUN_DIR = '/var/run/openvswitch';
const OPENFLOW_PORT = 6653;
const SSH_PORT = 22;
const SUFFIX = '.mgmt';
const FORMS =
  'Write unix:PATH, tcp:HOST:PORT, ssl:HOST:PORT, ssh://USER@HOST/BRIDGE or docker://CONTAINER/BRIDGE.';

/** No error quotes the address, since a mistaken one may hold a password. */
export function parseAddress(text: string): Address {
  if (/\p{Cc}/u.test(text)) throw new InputError('an address holds a control character.');
  const [, path] = /^unix:(.+)$/.exec(text) ?? [];
  if (path !== undefined) return localAddress(path);

  const [, kind, host, port] = /^(tcp|ssl):(\[[\da-f:.]+\]|[\w.-]+)(?::(\d+))?$/i.exec(text) ?? [];
  if ((kind === 'tcp' || kind === 'ssl') && host !== undefined) {
    return { kind, host: unbracketed(host), port: portOf(port, OPENFLOW_PORT) };
  }

  const url = /^(ssh|docker):\/\//.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname) throw new InputError(`an address cannot be understood. ${FORMS}`);
  if (url.password) {
    throw new InputError('an address may not hold a password. Use an SSH agent or --ssh-key.');
  }
  const place = placeOf(url);
  if (url.protocol === 'docker:') return { kind: 'docker', container: url.hostname, ...place };
  const user = decoded(url.username) || undefined;
  const server = { host: unbracketed(url.hostname), port: portOf(url.port, SSH_PORT) };
  return { kind: 'ssh', user, ...server, ...place };
}

export function formatAddress(address: Address): string {
  if (!('runDir' in address)) return `${address.kind}:${bracketed(address.host)}:${address.port}`;
  const { runDir, socket } = address;
  if (address.kind === 'unix') return `unix:${runDir}/${socket ?? ''}`;
  const path = socket === undefined ? '' : `/${encodeURIComponent(bridgeOf(socket))}`;
  const query =
    runDir === RUN_DIR ? '' : `?rundir=${encodeURIComponent(runDir).replaceAll('%2F', '/')}`;
  return `${hostName(address)}${path}${query}`;
}

/** Equal for addresses that share a connection. */
export function hostName(address: HostAddress): string {
  if (address.kind === 'unix') return 'this machine';
  if (address.kind === 'docker') return `docker://${address.container}`;
  const { user, host, port } = address;
  const login = user === undefined ? '' : `${encodeURIComponent(user)}@`;
  return `ssh://${login}${bracketed(host)}${port === SSH_PORT ? '' : `:${port}`}`;
}

export function socketOf(bridge: string): string {
  return bridge + SUFFIX;
}

export function bridgeOf(socket: string): string {
  return basename(socket, SUFFIX);
}

/** A folder, or the database's socket in it, stands for the host. */
function localAddress(path: string): HostAddress {
  const cut = path.lastIndexOf('/');
  const [runDir, socket] = [cut < 0 ? '.' : path.slice(0, cut), path.slice(cut + 1)];
  return {
    kind: 'unix',
    runDir,
    socket: socket === '' || socket === 'db.sock' ? undefined : socket,
  };
}

function placeOf({ pathname, searchParams }: URL): Pick<HostAddress, 'runDir' | 'socket'> {
  const bridge = decoded(pathname.slice(1));
  const runDir = searchParams.get('rundir') ?? RUN_DIR;
  if (/[/\p{Cc}]/u.test(bridge) || !/^\/\P{Cc}*$/u.test(runDir)) {
    throw new InputError(`an address names no plain bridge, or no absolute rundir. ${FORMS}`);
  }
  if ([...searchParams.keys()].some((key) => key !== 'rundir')) {
    throw new InputError('the only option that an address takes is ?rundir=FOLDER.');
  }
  return { runDir, socket: bridge ? socketOf(bridge) : undefined };
}

function portOf(text: string | undefined, usual: number): number {
  const port = text ? Number(text) : usual;
  if (port >= 1 && port <= 65535) return port;
  throw new InputError('the port of an address must be from 1 to 65535.');
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new InputError('an address has a stray "%". Write it as %25.');
  }
}

function unbracketed(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

function bracketed(host: string): string {
  return host.includes(':') ? `[${host}]` : host;
}
