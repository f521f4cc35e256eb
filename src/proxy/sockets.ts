import { once } from 'node:events';
import { type Server, type Socket, connect, createServer } from 'node:net';
import tls from 'node:tls';
import { formatHostAndPort } from '../connect/address.js';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import type { ProxyAddress, ProxyCredentials, ProxyOptions } from './options.js';

export const HANDSHAKE_MS = 10_000;
const MAX_CONNECTIONS = 4096;

export interface Listener {
  readonly address: ProxyAddress;
  /** Ends every connection too. */
  close(): Promise<void>;
}

export async function listenForSwitches(
  { listen, tls: { switches } = {}, log }: ProxyOptions,
  onSwitch: (socket: Socket) => void,
): Promise<Listener> {
  const server: Server = switches
    ? usable('switches', () =>
        tls.createServer(
          { ...switches, requestCert: true, handshakeTimeout: HANDSHAKE_MS },
          onSwitch,
        ),
      ).on('tlsClientError', (error, socket) => {
        log.warn(`A switch failed the TLS handshake: ${error.message}`);
        socket.destroy();
      })
    : createServer(onSwitch);
  const sockets = new Set<Socket>();
  server.maxConnections = MAX_CONNECTIONS;
  server.on('connection', (socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
  });
  await once(server.listen(listen), 'listening').catch((error: unknown) => {
    throw new UnavailableError(
      `Cannot listen for switches on ${formatAddress(listen)}: ${messageOf(error)}.`,
      'Choose another address, or stop what holds this one.',
    );
  });
  server.on('error', (error) => log.error(`Cannot accept a switch: ${error.message}`));
  const bound = server.address();
  return {
    address:
      bound && typeof bound === 'object' ? { host: bound.address, port: bound.port } : listen,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

/** Returns the function that opens one connection to the controller. */
export function controllerDialer({ controller, tls: sides = {} }: ProxyOptions): () => Socket {
  const credentials = sides.controller;
  if (!credentials) return () => connect(controller);
  const secureContext = usable('controller', () => tls.createSecureContext(credentials));
  return () =>
    tls.connect({ ...controller, secureContext, checkServerIdentity: nameCheck(credentials) });
}

export function formatAddress(address: ProxyAddress): string {
  if ('path' in address) return address.path;
  return formatHostAndPort(address.host, address.port);
}

function nameCheck({ serverName }: ProxyCredentials): typeof tls.checkServerIdentity {
  return (_, certificate) =>
    serverName === undefined ? undefined : tls.checkServerIdentity(serverName, certificate);
}

function usable<T>(side: string, make: () => T): T {
  try {
    return make();
  } catch (error) {
    throw new InputError(
      `The TLS key and certificates for the ${side} cannot be used: ${messageOf(error)}. Give them in PEM.`,
    );
  }
}
