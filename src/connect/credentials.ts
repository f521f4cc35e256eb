import { readFile } from 'node:fs/promises';
import { InputError, messageOf } from '../network/errors.js';

/** Paths of files. What they hold never reaches a message. */
export interface Credentials {
  readonly sshKey?: string;
  readonly knownHosts?: string;
  readonly tlsKey?: string;
  readonly tlsCert?: string;
  readonly tlsCa?: string;
}

export function readCredential(file: string): Promise<Buffer> {
  return readFile(file).catch((error: unknown) => {
    throw new InputError(`cannot be read (${messageOf(error)}).`, { file });
  });
}
