import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { formatDpid } from '../../network/network.js';
import type { SwitchClient } from '../../openflow/switch-client.js';
import {
  type Address,
  bridgeOf,
  formatAddress,
  isListening,
  parseAddress,
  socketOf,
} from '../address.js';
import type { Connections } from '../connections.js';
import type { BridgeRecord, Database } from '../ovsdb.js';

/** A switch to capture. */
export interface CaptureSource {
  readonly client: SwitchClient;
  readonly connect: string;
  /** Tells apart the switches that dial in at one address. */
  readonly dpid?: bigint;
  /** The name of its host or container. On this machine, the one that its database gives. */
  readonly host?: string;
  readonly database?: Database;
  readonly bridge?: BridgeRecord;
}

/** The switch at a target, all the bridges of a host, or all that dial in. `keep` takes what cannot be reached. */
export async function sourcesOf(
  target: string,
  connections: Connections,
  keep: (error: unknown) => [],
): Promise<CaptureSource[]> {
  const address = await located(parseAddress(target));
  if (isListening(address)) {
    const connect = formatAddress(address);
    return (await connections.callers(address).catch(keep)).map((caller) => ({
      ...caller,
      connect,
    }));
  }
  const host =
    'host' in address ? address.host : 'container' in address ? address.container : undefined;
  const open = (each: Address, details: Partial<CaptureSource> = {}): Promise<CaptureSource[]> =>
    connections.client(each, details.bridge?.name ?? 'the switch').then(
      (client) => [
        {
          client,
          connect: formatAddress(each),
          host: host ?? details.database?.hostname,
          ...details,
        },
      ],
      keep,
    );
  if (!('runDir' in address)) return open(address);

  const { socket } = address;
  if (socket !== undefined) {
    const database = await connections.database(address).catch(() => undefined);
    return open(address, {
      database,
      bridge: database?.bridges.find(({ name }) => name === bridgeOf(socket)),
    });
  }
  return connections.database(address).then(async (database) => {
    const all = database.bridges.map((bridge) =>
      open({ ...address, socket: socketOf(bridge.name) }, { database, bridge }),
    );
    return (await Promise.all(all)).flat();
  }, keep);
}

/** Each switch under its own name; where several share one, the host's is put in front. */
export function namesOf<T extends CaptureSource & { ownName?: string; dpid?: bigint }>(
  sources: readonly T[],
): Map<string, T> {
  const plain = ({ ownName, dpid = 0n }: T): string => ownName ?? formatDpid(dpid);
  const named = new Map<string, T>();
  for (const source of sources) {
    const isShared = sources.some((other) => other !== source && plain(other) === plain(source));
    const wish =
      isShared && source.host !== undefined ? `${source.host}-${plain(source)}` : plain(source);
    let name = wish;
    for (let n = 2; named.has(name); n++) name = `${wish}-${n}`;
    named.set(name, source);
  }
  return named;
}

/** A local path is made absolute, since the file will be used from elsewhere; a folder is a host. */
async function located(address: Address): Promise<Address> {
  if (address.kind !== 'unix') return address;
  const path = resolve(address.runDir || '/', address.socket ?? '');
  const isFolder = (await stat(path).catch(() => undefined))?.isDirectory() ?? false;
  return isFolder
    ? { kind: 'unix', runDir: path }
    : { ...address, runDir: resolve(address.runDir || '/') };
}
