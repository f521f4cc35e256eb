import { existsSync } from 'node:fs';
import { stat, writeFile } from 'node:fs/promises';
import { homedir, userInfo } from 'node:os';
import { join, resolve } from 'node:path';
import { execa } from 'execa';
import { InputError, UnavailableError } from '../network/errors.js';
import { type Credentials, readCredential } from './credentials.js';
import { CONNECT_TIMEOUT_MS } from './host.js';

/** What is left out is for the user's SSH configuration to say. */
export interface SshServer {
  readonly user?: string;
  readonly host: string;
  readonly port?: number;
}

const USUAL_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa'];

/** Whatever the configuration says, nothing is asked, forwarded or run but what is ordered here. */
const SETTINGS = [
  'BatchMode=yes',
  'ClearAllForwardings=yes',
  'ForwardAgent=no',
  'ForwardX11=no',
  'RemoteCommand=none',
  'RequestTTY=no',
  'UpdateHostKeys=no',
  'ControlPersist=no',
  'LogLevel=INFO',
  `ConnectTimeout=${(2 * CONNECT_TIMEOUT_MS) / 1000}`,
  `ServerAliveInterval=${CONNECT_TIMEOUT_MS / 1000}`,
];

/** The arguments of `ssh`, up to a command. `folder` is a private one that outlasts the login. */
export async function loginArguments(
  { user, host, port }: SshServer,
  { sshKey, knownHosts }: Credentials,
  folder: string,
): Promise<string[]> {
  const home = otherHome();
  const inHome = (name: string): string[] =>
    home && existsSync(join(home, '.ssh', name)) ? [join(home, '.ssh', name)] : [];
  const settings = [
    ...SETTINGS,
    ...(sshKey === undefined
      ? USUAL_KEYS.flatMap(inHome).map((file) => `IdentityFile=${quoted(file)}`)
      : await settingsForKey(sshKey, folder)),
    ...(knownHosts === undefined
      ? inHome('known_hosts').map((file) => `UserKnownHostsFile=${quoted(file)} ~/.ssh/known_hosts`)
      : await settingsForKnownHosts(knownHosts)),
  ];
  return [
    ...inHome('config').flatMap((file) => ['-F', file]),
    ...settings.flatMap((setting) => ['-o', setting]),
    ...(user === undefined ? [] : ['-l', user]),
    ...(port === undefined ? [] : ['-p', String(port)]),
    ...['--', host],
  ];
}

/** Puts what `ssh` printed before it gave up into a cause and a remedy. */
export async function loginFailure(printed: string, { sshKey }: Credentials): Promise<Error> {
  const text = printed.replaceAll('\r', '');
  // A jump host's failure is followed by that of the connection which needed it.
  const isOnTheWay = /closed by UNKNOWN port/.test(text);
  if (text.includes('Host key verification failed')) return distrust(text, isOnTheWay);
  const [, login] = /^(\S+): Permission denied \(/m.exec(text) ?? [];
  if (login !== undefined) {
    if (sshKey !== undefined && (await hasPassphrase(sshKey))) {
      return new InputError('this key has a passphrase. Add it to an SSH agent.', { file: sshKey });
    }
    return new UnavailableError(
      `${isOnTheWay ? 'a jump host' : 'the SSH server'} refused the key of ${login}.`,
      'Add a key that it accepts to the agent, or give --ssh-key.',
    );
  }
  const lines = text.split('\n').filter((line) => line && !/^kex_exchange|by UNKNOWN/.test(line));
  return new UnavailableError(
    `${lines.slice(-2).join('; ').replace(/\.$/, '') || 'the SSH server hung up'}.`,
    'Check that "ssh" logs in there without asking anything.',
  );
}

function distrust(text: string, isOnTheWay: boolean): UnavailableError {
  const whose = isOnTheWay ? "a jump host's key" : 'its host key';
  const state = /revoked/i.test(text)
    ? 'is revoked'
    : text.includes('HAS CHANGED') && 'has changed';
  if (!state) {
    const remedy = 'Check the key and log in once with ssh, or give --known-hosts.';
    return new UnavailableError(`${whose} is not in known_hosts.`, remedy);
  }
  const [offered] = /SHA256:[\w+/]+/.exec(text) ?? [];
  return new UnavailableError(
    `${whose} ${state}${offered ? ` (it offers ${offered})` : ''}.`,
    'Someone may be in the middle. If the key was replaced on purpose, mend known_hosts.',
  );
}

/** The key that was named, with its certificate if it has one, and not the agent's others. */
async function settingsForKey(file: string, folder: string): Promise<string[]> {
  const key = await readCredential(file);
  if (!key.includes('PRIVATE KEY')) throw new InputError('this is no private SSH key.', { file });
  // `ssh` ignores a key that others may read, as a CI's mounted secrets often are, and reads no pipe.
  const status = await stat(file);
  const isUsable = status.isFile() && (status.mode & 0o077) === 0;
  const usable = isUsable ? file : join(folder, 'key');
  if (!isUsable) await writeFile(usable, key, { mode: 0o600 });
  const certificate = `${file}-cert.pub`;
  return [
    'IdentitiesOnly=yes',
    `IdentityFile=${quoted(usable)}`,
    ...(existsSync(certificate) ? [`CertificateFile=${quoted(certificate)}`] : []),
  ];
}

async function settingsForKnownHosts(file: string): Promise<string[]> {
  await readCredential(file);
  const only = ['UserKnownHostsFile', 'GlobalKnownHostsFile'].map(
    (key) => `${key}=${quoted(file)}`,
  );
  return ['StrictHostKeyChecking=yes', ...only];
}

async function hasPassphrase(file: string): Promise<boolean> {
  const check = await execa('ssh-keygen', ['-y', '-P', '', '-f', file], { reject: false });
  return check.stderr.includes('passphrase');
}

/** `ssh` takes the home from the account. Containers and CI jobs often set `HOME` to another. */
function otherHome(): string | undefined {
  try {
    return homedir() === userInfo().homedir ? undefined : homedir();
  } catch {
    return homedir();
  }
}

/** A path as a setting's value, in which `%` begins a token. */
function quoted(file: string): string {
  return `"${resolve(file).replaceAll('%', '%%').replace(/["\\]/g, '\\$&')}"`;
}
