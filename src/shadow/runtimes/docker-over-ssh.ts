import { Agent } from 'node:http';
import type { Duplex } from 'node:stream';
import { parseSshServer } from '../../connect/address.js';
import { SshSession } from '../../connect/ssh-session.js';
import { InputError } from '../../network/errors.js';

export interface DockerOverSsh {
  readonly agent: Agent;
  /** The program and arguments that run `docker` there, by a login of their own. */
  readonly command: readonly string[];
}

/** One login for each address, which lasts as long as this process. */
const LOGINS = new Map<string, Promise<DockerOverSsh>>();

/** Reaches `ssh://[USER@]HOST[:PORT][/SOCKET]` as Docker's own client does, and so checks its host key. */
export function dockerOverSsh(address: string): Promise<DockerOverSsh> {
  const login = LOGINS.get(address) ?? logIn(address);
  LOGINS.set(address, login);
  login.catch(() => LOGINS.delete(address));
  return login;
}

async function logIn(address: string): Promise<DockerOverSsh> {
  const { server, url } = parseSshServer(address);
  if (!/^[\w./-]*$/.test(url.pathname))
    throw new InputError("the path of Docker's socket is not a plain one.");
  const docker = url.pathname.length > 1 ? `docker --host unix://${url.pathname}` : 'docker';
  const session = await SshSession.open(server, {});
  class SshAgent extends Agent {
    override createConnection(): Duplex {
      const { stream, errors } = session.exec(`${docker} system dial-stdio`);
      let errorText = '';
      let hasAnswered = false;
      errors.on(
        'data',
        (chunk: Buffer) => (errorText = (errorText + chunk.toString()).slice(-300)),
      );
      // If nothing came of the command, its last words say more than "socket hang up".
      stream.prependOnceListener('end', () => {
        const last = errorText.trim().split('\n').at(-1);
        if (last && !hasAnswered) stream.destroy(new Error(last));
      });
      return stream.prependOnceListener('data', () => (hasAnswered = true));
    }
  }
  return { agent: new SshAgent(), command: ['ssh', '-S', 'none', ...session.login, docker] };
}
