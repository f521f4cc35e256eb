import { readFile } from 'node:fs/promises';
import { createSecureContext } from 'node:tls';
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

export async function readTlsCredentials({
  tlsKey,
  tlsCert,
  tlsCa,
}: Credentials): Promise<Record<'key' | 'cert' | 'ca', Buffer | undefined>> {
  if (tlsKey === undefined || tlsCert === undefined || tlsCa === undefined) {
    throw new InputError('an ssl: or pssl: address needs --tls-key, --tls-cert and --tls-ca.');
  }
  const [key, cert, ca] = await Promise.all([tlsKey, tlsCert, tlsCa].map(readCredential));
  try {
    createSecureContext({ key, cert, ca });
  } catch (error) {
    throw new InputError(`--tls-key and --tls-cert are no pair in PEM (${messageOf(error)}).`);
  }
  return { key, cert, ca };
}
