import { once } from 'node:events';
import { connect } from 'node:net';
import type { Duplex } from 'node:stream';
import { quoted } from '../../formats/suggestion.js';
import { InputError } from '../../network/errors.js';

/** Where a controller listens: as this machine reaches it, or inside a container's own network. */
export type ControllerAddress =
  | { readonly host: string; readonly port: number }
  | { readonly path: string }
  | { readonly container: string; readonly port: number };

/** Makes connections to one controller. */
export interface Dialer {
  /** Destroying the stream hangs up. */
  dial(signal: AbortSignal): Promise<Duplex>;
  close(): Promise<void>;
}

const OPENFLOW_PORT = 6653;

export function parseControllerAddress(text: string): ControllerAddress {
  const [, path] = /^unix:(.+)$/.exec(text) ?? [];
  if (path) return { path };
  const [, scheme, name, digits = OPENFLOW_PORT] =
    /^(tcp:|docker:\/\/)(\[[\da-f:.]+\]|\w[\w.-]*)(?::(\d+))?$/i.exec(text) ?? [];
  const port = Number(digits);
  if (name && port >= 1 && port <= 0xffff)
    return scheme === 'tcp:'
      ? { host: name.replace(/^\[|\]$/g, ''), port }
      : { container: name, port };
  throw new InputError(
    `${quoted(text)} is not a controller's address. Write tcp:HOST:PORT, unix:PATH or docker://CONTAINER:PORT.`,
  );
}

export function formatControllerAddress(address: ControllerAddress): string {
  if ('path' in address) return `unix:${address.path}`;
  if ('container' in address) return `docker://${address.container}:${address.port}`;
  return `tcp:${address.host.includes(':') ? `[${address.host}]` : address.host}:${address.port}`;
}

export async function dialerFor(address: ControllerAddress, image?: string): Promise<Dialer> {
  if ('container' in address) {
    const { ContainerDialer } = await import('./container-dialer.js');
    return new ContainerDialer(address, image);
  }
  return {
    async dial(signal) {
      const socket = connect({ ...address, noDelay: true, signal });
      await once(socket, 'connect');
      return socket;
    },
    close: () => Promise.resolve(),
  };
}
