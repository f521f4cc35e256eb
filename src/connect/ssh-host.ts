import { once } from 'node:events';
import type { Socket } from 'node:net';
import type { Credentials } from './credentials.js';
import { CONNECT_TIMEOUT_MS, type HostCommand, type SwitchHost, relayTo } from './host.js';
import type { SshServer } from './ssh-login.js';
import { SshSession } from './ssh-session.js';

const AS_ROOT = 'if [ "$(id -u)" = 0 ]; then exec sh -c "$1"; else exec sudo -n sh -c "$1"; fi';

/** One login, which carries every socket and command of the host. */
export async function sshHost(server: SshServer, credentials: Credentials): Promise<SwitchHost> {
  const session = await SshSession.open(server, credentials);
  const run = (script: string): Promise<HostCommand> =>
    Promise.resolve(session.exec(`sh -c ${quoted(AS_ROOT)} sh ${quoted(script)}`));
  return {
    async open(path, request) {
      const socket = await session.forward(path);
      if (socket && (await answers(socket, request))) return socket;
      // Forwarding fails where the socket is root's alone, or where sshd forbids it.
      socket?.destroy();
      return relayTo({ run }, path, request);
    },
    run,
    close: () => session.close(),
  };
}

/** Leaves the answer unread. */
async function answers(socket: Socket, request?: string): Promise<boolean> {
  socket.on('error', () => undefined);
  if (request !== undefined) socket.write(request);
  const signal = AbortSignal.timeout(CONNECT_TIMEOUT_MS);
  await once(socket, 'readable', { signal }).catch(() => undefined);
  return socket.readableLength > 0;
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", String.raw`'\''`)}'`;
}
