import { mkdir, mkdtemp, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import { InputError, isSystemError, messageOf } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import { writeNetwork } from '../network-writer.js';

/**
 * Writes the network into `folder` and returns its file. It replaces no file without `force`, and
 * never one of `inputs`. All is written aside first, so a refusal or a full disk changes nothing.
 */
export async function writeNetworkSafely(
  network: Network,
  folder: string,
  { force = false, inputs = [] }: { force?: boolean; inputs?: readonly string[] },
): Promise<string> {
  let staging: string | undefined;
  try {
    await mkdir(folder, { recursive: true });
    staging = await mkdtemp(join(folder, '.wedgetail-'));
    const main = relative(staging, await writeNetwork(network, staging));
    const others = (await filesIn(staging)).filter((file) => file !== main);
    const targets = [main, ...others].map((file) => join(folder, file));
    await checkTargets(targets, inputs, force);
    for (const file of [...others, main]) {
      await mkdir(dirname(join(folder, file)), { recursive: true });
      await rename(join(staging, file), join(folder, file));
    }
    return join(folder, main);
  } catch (error) {
    if (!isSystemError(error)) throw error;
    const reason = `cannot write here (${messageOf(error)}). Give another --out.`;
    throw new InputError(reason, { file: folder });
  } finally {
    if (staging !== undefined) await rm(staging, { recursive: true, force: true });
  }
}

async function filesIn(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => relative(folder, join(parentPath, name)));
}

async function checkTargets(
  targets: readonly string[],
  inputs: readonly string[],
  force: boolean,
): Promise<void> {
  const precious = new Set(await Promise.all(inputs.map(identityOf)));
  let existing: string | undefined;
  for (const file of targets) {
    const identity = await identityOf(file);
    if (identity === undefined) continue;
    if (precious.has(identity)) {
      throw new InputError('this input would be overwritten. Give another --out.', { file });
    }
    existing ??= file;
  }
  if (existing !== undefined && !force) {
    const reason = 'this file exists. Give another --out, or --force to replace it.';
    throw new InputError(reason, { file: existing });
  }
}

/** The same for every path and link that leads to one file. */
async function identityOf(path: string): Promise<string | undefined> {
  const found = await stat(path, { bigint: true }).catch(() => undefined);
  return found && `${found.dev}:${found.ino}`;
}
