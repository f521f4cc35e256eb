import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';

/** An authority, a server's certificate for 127.0.0.1 alone, a client's, and an unrelated authority. */
export async function makeCertificates() {
  const dir = await mkdtemp(join(tmpdir(), 'wedgetail-certificates-'));
  const make = async (name: string, ...more: string[]) => {
    const files = ['-keyout', `${name}.key`, '-out', `${name}.pem`];
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'];
    await execa('openssl', ['req', '-x509', ...key, '-subj', `/CN=${name}`, ...files, ...more], {
      cwd: dir,
    });
  };
  const signed = ['-CA', 'ca.pem', '-CAkey', 'ca.key', '-addext', 'basicConstraints=CA:FALSE'];
  await Promise.all([make('ca'), make('other-ca')]);
  await Promise.all([
    make('server', ...signed, '-addext', 'subjectAltName=IP:127.0.0.1'),
    make('client', ...signed),
  ]);
  return {
    dir,
    path: (file: string) => join(dir, file),
    [Symbol.asyncDispose]: () => rm(dir, { recursive: true }),
  };
}

export type Certificates = Awaited<ReturnType<typeof makeCertificates>>;
