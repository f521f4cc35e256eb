import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { lstat, mkdir, readdir, rm } from 'node:fs/promises';
import { type Server, type Socket, connect } from 'node:net';
import { join } from 'node:path';
import { quoted } from '../../formats/suggestion.js';
import { InputError, UnavailableError, messageOf } from '../../network/errors.js';

// A running testbed is a socket with its name, in a folder that only its user can enter.

export const NAME_VARIABLE = 'WEDGETAIL_TESTBED';
export const FOLDER_VARIABLE = 'WEDGETAIL_TESTBEDS';

const NAME = /^[A-Za-z\d][\w.-]{0,39}$/;
const SUFFIX = '.sock';
/** The least that any system allows. */
const MAX_PATH_BYTES = 103;

/** Not under `TMPDIR`, which may differ between the steps of one job. */
export function registryFolder(): string {
  return process.env[FOLDER_VARIABLE] || `/tmp/wedgetail-testbeds-${process.getuid?.() ?? 0}`;
}

/** The names that have a socket, whether or not its owner still lives. */
export async function registeredNames(): Promise<string[]> {
  const files = await readdir(await privateFolder());
  const names = files.flatMap((file) =>
    file.endsWith(SUFFIX) ? file.slice(0, -SUFFIX.length) : [],
  );
  return names.filter((name) => NAME.test(name)).sort();
}

/** Undefined if no testbed has that name. */
export async function connectTo(name: string): Promise<Socket | undefined> {
  const socket = connect(await socketPath(name));
  try {
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    if (/ENOENT|ECONNREFUSED/.test(messageOf(error))) return undefined;
    throw new UnavailableError(
      `The testbed ${name} does not answer (${messageOf(error)}).`,
      'Try again.',
    );
  }
}

/** Listens under a name. The result gives the name up; so does the death of this process. */
export async function register(name: string, server: Server): Promise<() => void> {
  const path = await socketPath(name);
  const listen = (): Promise<unknown> => once(server.listen(path), 'listening');
  await listen().catch(async () => {
    const other = await connectTo(name);
    other?.destroy();
    if (other) throw new InputError(`A testbed named ${name} is running. Choose another --name.`);
    await rm(path, { force: true });
    await listen();
  });
  const guard = spawn('/bin/sh', ['-c', 'read _; rm -f -- "$0"', path], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  // A socket that stays does no harm.
  guard.on('error', () => undefined);
  return () => {
    guard.kill('SIGKILL');
    server.close();
  };
}

async function socketPath(name: string): Promise<string> {
  if (!NAME.test(name)) {
    const rule = 'Use up to 40 letters, digits, dots, dashes and underscores.';
    throw new InputError(`${quoted(name)} cannot name a testbed. ${rule}`);
  }
  const path = join(await privateFolder(), name + SUFFIX);
  if (Buffer.byteLength(path) <= MAX_PATH_BYTES) return path;
  throw new InputError(
    `${path} is too long for a socket. Set ${FOLDER_VARIABLE} to a shorter folder.`,
  );
}

/** Whoever can reach a socket can run commands on the hosts. */
async function privateFolder(): Promise<string> {
  const folder = registryFolder();
  const remedy = `Set ${FOLDER_VARIABLE} to a folder of your own, with mode 700.`;
  const status = await mkdir(folder, { recursive: true, mode: 0o700 })
    .then(() => lstat(folder))
    .catch((error: unknown) => {
      throw new UnavailableError(
        `Testbeds cannot be kept in ${folder} (${messageOf(error)}).`,
        remedy,
      );
    });
  if (status.isDirectory() && status.uid === process.getuid?.() && !(status.mode & 0o077))
    return folder;
  throw new UnavailableError(`${folder}, where testbeds are kept, is open to others.`, remedy);
}
