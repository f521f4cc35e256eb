import { randomBytes } from 'node:crypto';
import type { Stats } from 'node:fs';
import { access, constants, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { InputError, messageOf } from '../network/errors.js';

/** The file can be written, but not replaced: its folder is read-only, or it is itself a mount. */
const NOT_REPLACEABLE = new Set(['EACCES', 'EPERM', 'EROFS', 'EBUSY']);

/** Refuses a path that no report could be written to. It creates nothing. */
export async function checkWritable(file: string): Promise<void> {
  try {
    const stats = await statOf(file);
    if (stats?.isDirectory()) throw new Error('it is a folder');
    await access(stats ? file : join(dirname(file), '/'), constants.W_OK);
  } catch (error) {
    throw new InputError(`cannot be written (${messageOf(error)}).`, { file });
  }
}

/** Leaves the whole new file, or the whole old one. */
export async function writeAtomically(file: string, data: string | Buffer): Promise<void> {
  const stats = await statOf(file);
  if (stats && !stats.isFile()) return writeFile(file, data);
  const target = stats ? await realpath(file) : file;
  const part = join(dirname(target), `.${basename(target)}.${randomBytes(4).toString('hex')}`);
  try {
    await writeFile(part, data, { flag: 'wx', mode: stats?.mode, flush: true });
    await rename(part, target);
  } catch (error) {
    await rm(part, { force: true }).catch(() => undefined);
    if (!NOT_REPLACEABLE.has((error as NodeJS.ErrnoException).code ?? '')) throw error;
    await writeFile(target, data);
  }
}

function statOf(file: string): Promise<Stats | undefined> {
  return stat(file).catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw error;
  });
}
