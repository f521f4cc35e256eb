import { readFile } from 'node:fs/promises';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import type { Duplex } from 'node:stream';
import ssh2, { type AnyAuthMethod, type Client, type ServerHostKeyAlgorithm } from 'ssh2';
import { InputError, UnavailableError, messageOf } from '../network/errors.js';
import type { HostAddress } from './address.js';
import { type Credentials, readCredential } from './credentials.js';
import { CONNECT_TIMEOUT_MS, type Command, type Host, relayTo } from './host.js';
import { KnownKeys, keyFingerprint } from './known-hosts.js';

type SshAddress = Extract<HostAddress, { kind: 'ssh' }>;

const USUAL_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa'];
const KEY_TYPES: Readonly<Record<string, ServerHostKeyAlgorithm[]>> = {
  'ssh-ed25519': ['ssh-ed25519'],
  'ecdsa-sha2-nistp256': ['ecdsa-sha2-nistp256'],
  'ecdsa-sha2-nistp384': ['ecdsa-sha2-nistp384'],
  'ecdsa-sha2-nistp521': ['ecdsa-sha2-nistp521'],
  'ssh-rsa': ['rsa-sha2-512', 'rsa-sha2-256'],
};

/** One connection, which carries every socket and command of the host. */
export async function sshHost(address: SshAddress, credentials: Credentials): Promise<Host> {
  const username = address.user ?? userInfo().username;
  const client = await logIn(address, username, credentials);
  const run = (script: string): Promise<Command> =>
    new Promise((resolve, reject) => {
      const shell = `sh -c '${script.replaceAll("'", String.raw`'\''`)}'`;
      client.exec(username === 'root' ? shell : `sudo -n ${shell}`, (error, stream) => {
        if (!error) resolve({ stream, errors: stream.stderr });
        else reject(new Error(`${error.message}; sshd's MaxSessions may be too low`));
      });
    });
  const forward = (path: string): Promise<Duplex> =>
    new Promise((resolve, reject) => {
      client.openssh_forwardOutStreamLocal(path, (error, stream) => {
        if (error) reject(error);
        else resolve(stream);
      });
    });
  return {
    // Forwarding fails where the socket is root's alone, or where sshd forbids it.
    open: (path) => forward(path).catch(() => relayTo({ run }, path)),
    run,
    close: () => void client.end().destroy(),
  };
}

async function logIn(
  { host, port }: SshAddress,
  username: string,
  credentials: Credentials,
): Promise<Client> {
  const known = new KnownKeys(await knownHostsText(credentials), host, port);
  const authHandler = await identitiesOf(username, credentials);
  const serverHostKey = known.types.flatMap((type) => KEY_TYPES[type] ?? []);
  const client = new ssh2.Client();
  let distrust: UnavailableError | undefined;
  return new Promise((resolve, reject) => {
    client.on('ready', () => resolve(client.setNoDelay(true)));
    client.on('close', () => reject(new Error('the SSH server hung up')));
    client.on('error', (error) => {
      // An agent that does not answer is passed over for the next identity.
      if (error.level === 'agent') return;
      client.destroy();
      const refusal = new UnavailableError(
        `the SSH server refused the key of ${username}${authHandler.length === 0 ? ', as none was found' : ''}.`,
        'Add a key that it accepts to the agent, or give --ssh-key.',
      );
      reject(distrust ?? (error.level === 'client-authentication' ? refusal : error));
    });
    client.connect({
      host,
      port,
      username,
      authHandler,
      readyTimeout: 2 * CONNECT_TIMEOUT_MS,
      keepaliveInterval: CONNECT_TIMEOUT_MS,
      algorithms: serverHostKey.length > 0 ? { serverHostKey: withOthers(serverHostKey) } : {},
      hostVerifier: (key: Buffer) => {
        distrust = distrustOf(known.judge(key), keyFingerprint(key));
        return !distrust;
      },
    });
  });
}

/** A server that has none of the recorded types is still heard, so that the change can be named. */
function withOthers(first: readonly ServerHostKeyAlgorithm[]): ServerHostKeyAlgorithm[] {
  return [...new Set([...first, ...Object.values(KEY_TYPES).flat()])];
}

function distrustOf(
  verdict: ReturnType<KnownKeys['judge']>,
  fingerprint: string,
): UnavailableError | undefined {
  if (verdict === 'trusted') return undefined;
  const state = { changed: 'has changed', revoked: 'is revoked', unknown: 'is not in known_hosts' };
  return new UnavailableError(
    `its host key ${state[verdict]} (it offers ${fingerprint}).`,
    verdict === 'unknown'
      ? 'Check the key and log in once with ssh, or give --known-hosts.'
      : 'Someone may be in the middle. If the key was replaced on purpose, mend known_hosts.',
  );
}

async function knownHostsText({ knownHosts }: Credentials): Promise<string> {
  if (knownHosts !== undefined) return (await readCredential(knownHosts)).toString();
  const files = [join(homedir(), '.ssh/known_hosts'), '/etc/ssh/ssh_known_hosts'];
  return (await Promise.all(files.map((file) => readFile(file, 'utf8').catch(() => '')))).join(
    '\n',
  );
}

/** The key that was named and no other; or else the agent, then the usual keys. */
async function identitiesOf(username: string, { sshKey }: Credentials): Promise<AnyAuthMethod[]> {
  if (sshKey !== undefined) {
    const key = await readCredential(sshKey);
    const parsed = ssh2.utils.parseKey(key);
    if (!(parsed instanceof Error) && parsed.isPrivateKey()) {
      return [{ type: 'publickey', username, key }];
    }
    const isLocked = /passphrase/i.test(messageOf(parsed));
    const reason = isLocked
      ? 'this key has a passphrase. Add it to an SSH agent, and leave out --ssh-key.'
      : 'this is no private SSH key.';
    throw new InputError(reason, { file: sshKey });
  }
  const agent = process.env.SSH_AUTH_SOCK;
  const identities: AnyAuthMethod[] = agent ? [{ type: 'agent', username, agent }] : [];
  for (const name of USUAL_KEYS) {
    const key = await readFile(join(homedir(), '.ssh', name)).catch(() => undefined);
    if (key && !(ssh2.utils.parseKey(key) instanceof Error)) {
      identities.push({ type: 'publickey', username, key });
    }
  }
  return identities;
}
