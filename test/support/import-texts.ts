import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { type ImportOptions, importFiles } from '../../src/formats/import.js';
import { formatPlace } from '../../src/network/errors.js';
import type { Network } from '../../src/network/network.js';
import { portAddress } from '../../src/network/ports.js';

/** Runs `body` on a temporary folder that holds `files`, by their paths in it. */
export async function withFiles<T>(
  files: Record<string, string | Buffer>,
  body: (folder: string) => Promise<T>,
) {
  const folder = await mkdtemp(join(tmpdir(), 'wedgetail-import-'));
  try {
    for (const [name, content] of Object.entries(files)) {
      await mkdir(dirname(join(folder, name)), { recursive: true });
      await writeFile(join(folder, name), content);
    }
    return await body(folder);
  } finally {
    await rm(folder, { recursive: true });
  }
}

/** Imports `files`, each by name or as one folder. The notes come as one text. */
export function importTexts(
  files: Record<string, string | Buffer>,
  { asFolder = false, ...options }: ImportOptions & { asFolder?: boolean } = {},
) {
  return withFiles(files, async (folder) => {
    const paths = asFolder ? [folder] : Object.keys(files).map((name) => join(folder, name));
    const { network, notes } = await importFiles(paths, options);
    const lines = notes.map(({ place, message }) => `${formatPlace(place)}: ${message}`);
    return { network, notes: lines.join('\n').replaceAll(`${folder}/`, '') };
  });
}

export function linksOf({ links }: Pick<Network, 'links'>) {
  return links.map((link) => link.map(portAddress).sort().join(' ')).sort();
}

/** Each switch's port numbers. */
export function portsOf({ switches }: Network) {
  return Object.fromEntries([...switches].map(([name, { ports }]) => [name, [...ports.keys()]]));
}
