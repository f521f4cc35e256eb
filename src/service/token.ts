import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { readTextFile } from '../formats/text-file.js';
import { InputError, messageOf } from '../network/errors.js';
import { formatAddress } from '../proxy/sockets.js';
import { isLocal } from './http/access.js';
import type { ServiceOptions } from './options.js';

const MIN_LENGTH = 16;

/** The API's token. None is ever taken from the command line, where other users could read it. */
export async function chooseToken({
  http,
  file,
  journalDir,
  log,
}: Pick<ServiceOptions, 'http' | 'journalDir' | 'log'> & { file?: string }): Promise<
  string | undefined
> {
  if (file !== undefined) return checked(await readTextFile(file), file);
  const { WEDGETAIL_TOKEN: given } = process.env;
  if (given) return checked(given, 'WEDGETAIL_TOKEN');
  if (!isLocal(http)) {
    throw new InputError(
      `--http ${formatAddress(http)} is not loopback, so it needs a token. Set WEDGETAIL_TOKEN, or give --token-file.`,
    );
  }
  if (journalDir === undefined) return undefined;
  const path = join(journalDir, 'token');
  try {
    await mkdir(journalDir, { recursive: true, mode: 0o700 });
    if (!existsSync(path))
      await writeFile(path, `${randomBytes(24).toString('hex')}\n`, { mode: 0o600 });
  } catch (error) {
    const reason = `cannot be written (${messageOf(error)}). Choose another --db or --journal.`;
    throw new InputError(reason, { file: journalDir });
  }
  log.info(`The API's token is in ${path}.`);
  return checked(await readTextFile(path), path);
}

function checked(text: string, file: string): string {
  const token = text.trim();
  if (token.length >= MIN_LENGTH && /^[!-~]+$/.test(token)) return token;
  const reason = `a token has at least ${MIN_LENGTH} ASCII characters, and no space. Make one with "openssl rand -hex 24".`;
  throw new InputError(reason, { file });
}
