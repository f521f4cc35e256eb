import { readdir, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { InputError, messageOf } from '../../network/errors.js';
import type { InputNote } from '../../network/network.js';

const MAX_FILES = 20_000;
const MAX_DEPTH = 16;
const SOS_FOLDER = join('sos_commands', 'openvswitch');

export interface InputFile {
  readonly file: string;
  /** A file that was only found in a folder may be anything, and is no error. */
  readonly isNamed: boolean;
}

/** The files that `paths` stand for, each once and in a fixed order. Folder `except` is not entered. */
export async function listInputs(
  paths: readonly string[],
  except?: string,
): Promise<{ inputs: InputFile[]; notes: InputNote[] }> {
  const inputs = new Map<string, InputFile>();
  const notes: InputNote[] = [];
  const setAside = (file: string, reason: string): void => {
    notes.push({ kind: 'set-aside', message: `set aside: ${reason}.`, place: { file } });
  };
  const walk = async (folder: string, depth: number): Promise<void> => {
    if (await isFolder(join(folder, SOS_FOLDER))) {
      setAside(folder, `all of this sosreport but ${SOS_FOLDER}`);
      return walk(join(folder, SOS_FOLDER), depth);
    }
    const entries = await readdir(folder, { withFileTypes: true }).catch((error: unknown) => {
      throw new InputError(`this folder cannot be read: ${messageOf(error)}`, { file: folder });
    });
    for (const entry of entries.sort((a, b) =>
      a.name.localeCompare(b.name, 'en', { numeric: true }),
    )) {
      const file = join(folder, entry.name);
      if (entry.name.startsWith('.')) setAside(file, 'it is hidden');
      else if (except !== undefined && resolve(file) === resolve(except))
        setAside(file, 'it is --out');
      else if (entry.isDirectory() && depth < MAX_DEPTH) await walk(file, depth + 1);
      else if (entry.isDirectory()) setAside(file, `it lies over ${MAX_DEPTH} folders deep`);
      else if (!(await stat(file).catch(() => undefined))?.isFile()) {
        setAside(file, 'it is not a regular file');
      } else if (!inputs.has(resolve(file))) inputs.set(resolve(file), { file, isNamed: false });
      if (inputs.size > MAX_FILES) {
        const reason = `there are over ${MAX_FILES} files. Name the folders that hold the dumps.`;
        throw new InputError(reason, { file: folder });
      }
    }
  };
  for (const file of paths) {
    if (await isFolder(file)) await walk(file, 0);
    else inputs.set(resolve(file), { file, isNamed: true });
  }
  return { inputs: [...inputs.values()], notes };
}

async function isFolder(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() ?? false;
}
