import { basename } from 'node:path';
import { InputError } from '../network/errors.js';
import type { SshServer } from './ssh-login.js';

/** Where a switch, or a host with all of its bridges, is reached. */
export type Address = SocketAddress | ListenAddress | HostAddress;

export interface SocketAddress {
  readonly kind: 'tcp' | 'ssl';
  readonly host: string;
  readonly port: number;
}

/** Where switches dial in. Without a host, on every address of this machine. */
export interface ListenAddress {
  readonly kind: 'ptcp' | 'pssl';
  readonly host?: string;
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
  | ({ readonly kind: 'ssh' } & SshServer)
);

const RUN_DIR = '/var/run/openvswitch';
const OPENFLOW_PORT = 6653;
const SUFFIX = '.mgmt';
const FORMS =
  'Write unix:PATH, tcp:HOST:PORT, ssl:HOST:PORT, ptcp:PORT:IP, pssl:PORT:IP, ssh://USER@HOST/BRIDGE or docker://CONTAINER/BRIDGE.';

/** No error quotes the address, since a mistaken one may hold a password. */
export function parseAddress(text: string): Address {
  if (/\p{Cc}/u.test(text)) throw new InputError('an address holds a control character.');
  const [, path] = /^unix:(.+)$/.exec(text) ?? [];
  if (path !== undefined) return localAddress(path);

  const [, kind, rest = ''] = /^(p?(?:tcp|ssl)):(.*)$/.exec(text) ?? [];
  if (kind === 'tcp' || kind === 'ssl') {
    const { host, port = OPENFLOW_PORT } = parseHostAndPort(rest) ?? {};
    if (host !== undefined) return { kind, host, port: checkedPort(port) };
  } else if (kind === 'ptcp' || kind === 'pssl') {
    // Here the port comes first, as Open vSwitch writes it.
    const [whole, port, place] = /^(\d+)?(?::(.+))?$/.exec(rest) ?? [];
    const host = place === undefined ? undefined : parseHostAndPort(`${place}:0`)?.host;
    if (whole !== undefined && (place === undefined || host !== undefined)) {
      return { kind, host, port: checkedPort(Number(port ?? OPENFLOW_PORT)) };
    }
  } else if (text.startsWith('ssh://')) {
    const { server, url } = parseSshServer(text);
    return { kind: 'ssh', ...server, ...placeOf(url) };
  } else if (text.startsWith('docker://')) {
    const url = urlOf(text);
    return { kind: 'docker', container: url.hostname, ...placeOf(url) };
  }
  throw notUnderstood();
}

/** `HOST:PORT`, `[IPV6]:PORT`, or either part alone. Undefined if it is none of these. */
export function parseHostAndPort(text: string): { host?: string; port?: number } | undefined {
  if (/^\d+$/.test(text)) return { port: Number(text) };
  const [, v6, name = v6, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(text) ?? [];
  return name === undefined
    ? undefined
    : { host: name, port: port === undefined ? undefined : Number(port) };
}

export function formatHostAndPort(host: string, port?: number): string {
  return (host.includes(':') ? `[${host}]` : host) + (port === undefined ? '' : `:${port}`);
}

/** The server of an `ssh://` address. `ssh` may hand its names to a shell, so they must be plain. */
export function parseSshServer(text: string): { server: SshServer; url: URL } {
  const url = urlOf(text);
  const user = decoded(url.username) || undefined;
  const { host, port } = parseHostAndPort(url.host) ?? {};
  if (host === undefined || host.startsWith('-') || !/^(\w[\w.@+-]*)?$/.test(user ?? '')) {
    throw new InputError('an address has a user or host with characters that are not allowed.');
  }
  return { server: { user, host, port: port === undefined ? undefined : checkedPort(port) }, url };
}

export function isListening(address: Address): address is ListenAddress {
  return address.kind === 'ptcp' || address.kind === 'pssl';
}

export function formatAddress(address: Address): string {
  if (isListening(address)) {
    const { kind, port, host } = address;
    return `${kind}:${port}${host === undefined ? '' : `:${formatHostAndPort(host)}`}`;
  }
  if (!('runDir' in address))
    return `${address.kind}:${formatHostAndPort(address.host, address.port)}`;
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
  return `ssh://${login}${formatHostAndPort(host, port)}`;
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

function urlOf(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname) throw notUnderstood();
  if (url.password) {
    throw new InputError('an address may not hold a password. Use an SSH agent or --ssh-key.');
  }
  return url;
}

function notUnderstood(): InputError {
  return new InputError(`an address cannot be understood. ${FORMS}`);
}

function checkedPort(port: number): number {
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
