import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type Socket, connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Duplex, Transform } from 'node:stream';
import { execa } from 'execa';
import pLimit from 'p-limit';
import { UnavailableError } from '../network/errors.js';
import type { Credentials } from './credentials.js';
import type { HostCommand } from './host.js';
import { type SshServer, loginArguments, loginFailure } from './ssh-login.js';

/** What a login script prints before this line is no part of a command's output. */
const START = 'wedgetail-starts-here';
const NOT_FOUND = 127;
/** OpenSSH for Windows cannot share a connection, so there each command logs in by itself. */
const CAN_SHARE = process.platform !== 'win32';

/** Runs `ssh` until its own input closes, as it does if this process is killed, then tidies up. */
const MASTER = `
folder=$1; shift
exec 3<&0
ssh "$@" </dev/null &
master=$!
(read -r _ <&3; kill $master) >/dev/null 2>&1 &
watcher=$!
wait $master; status=$?
kill $watcher 2>/dev/null
rm -rf "$folder"
exit $status`;

/**
 * One login, made by the user's own OpenSSH client so that all of its configuration holds, and
 * shared by every command and socket. Its processes are in a session of their own: Ctrl-C must
 * not end them before the temporary rules are gone.
 */
export class SshSession {
  readonly #children = new Set<{ kill(): unknown }>();
  readonly #limit = pLimit(4);
  #forwards = 0;

  private constructor(
    /** The arguments with which `ssh` logs in anew. */
    readonly login: readonly string[],
    private readonly folder: string,
  ) {}

  /** The login alone does not keep this process alive. */
  static async open(server: SshServer, credentials: Credentials): Promise<SshSession> {
    const folder = await mkdtemp(join(tmpdir(), 'wedgetail-ssh-'));
    try {
      const session = new SshSession(await loginArguments(server, credentials, folder), folder);
      if (CAN_SHARE) await session.#logIn(credentials);
      return session;
    } catch (error) {
      await rm(folder, { recursive: true, force: true });
      throw error;
    }
  }

  /** Runs a fixed line in the user's shell. Past sshd's `MaxSessions`, `ssh` logs in again for it. */
  exec(line: string): HostCommand {
    const shared = ['-S', CAN_SHARE ? this.#control : 'none', '-o', 'ControlMaster=no'];
    const args = [
      ...shared,
      '-o',
      'PermitLocalCommand=no',
      ...this.login,
      `echo ${START}; ${line}`,
    ];
    const child = spawn('ssh', args, { detached: CAN_SHARE, windowsHide: true });
    this.#children.add(child);
    const stream = Duplex.from({
      readable: child.stdout.pipe(afterStart()),
      writable: child.stdin,
    });
    child.on('error', (error) => stream.destroy(error));
    child.on('close', () => this.#children.delete(child));
    stream.on('close', () => child.kill());
    return { stream, errors: child.stderr };
  }

  /** Connects to a Unix socket there. If the server will not, the connection ends with no data. */
  async forward(path: string): Promise<Socket | undefined> {
    // Other characters have a meaning in a forwarding's description.
    if (!CAN_SHARE || !/^[\w./@+-]+$/.test(path)) return undefined;
    const near = join(this.folder, String(++this.#forwards));
    const args = [
      '-F',
      '/dev/null',
      '-S',
      this.#control,
      '-O',
      'forward',
      '-L',
      `${near}:${path}`,
      'host',
    ];
    const { failed } = await this.#limit(() =>
      execa('ssh', args, { reject: false, stdio: 'ignore' }),
    );
    return failed ? undefined : connect(near);
  }

  close(): void {
    for (const child of this.#children) child.kill();
    if (!CAN_SHARE) void rm(this.folder, { recursive: true, force: true });
  }

  get #control(): string {
    return join(this.folder, 'control');
  }

  async #logIn(credentials: Credentials): Promise<void> {
    const announce = ['-o', 'PermitLocalCommand=yes', '-o', `LocalCommand=echo ${START}`];
    const args = ['-M', '-N', '-S', this.#control, ...announce, ...this.login];
    const master = spawn('sh', ['-c', MASTER, 'sh', this.folder, ...args], { detached: true });
    let printed = '';
    master.stderr.on(
      'data',
      (chunk: Buffer) => (printed = (printed + chunk.toString()).slice(-4096)),
    );
    master.stdin.on('error', () => undefined);
    const ended = once(master, 'close').then(([status]) => status as number | null);
    const status = await Promise.race([once(master.stdout, 'data').then(() => 'ready'), ended]);
    if (status === NOT_FOUND) {
      throw new UnavailableError('the program "ssh" is missing.', "Install OpenSSH's client.");
    }
    if (status !== 'ready') throw await loginFailure(printed, credentials);
    this.#children.add({ kill: () => master.stdin.end() });
    for (const each of [master, ...(master.stdio.slice(0, 3) as Socket[])]) each.unref();
  }
}

function afterStart(): Transform {
  const mark = `${START}\n`;
  let before: Buffer | undefined = Buffer.alloc(0);
  return new Transform({
    transform(chunk: Buffer, _, done) {
      if (!before) {
        done(null, chunk);
        return;
      }
      const seen = Buffer.concat([before, chunk]);
      const at = seen.indexOf(mark);
      before = at < 0 ? seen.subarray(-mark.length) : undefined;
      done(null, at < 0 ? undefined : seen.subarray(at + mark.length));
    },
  });
}
