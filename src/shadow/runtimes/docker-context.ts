import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { z } from 'zod';
import { UnavailableError, messageOf } from '../../network/errors.js';

/** An engine that `docker context use` or `DOCKER_CONTEXT` has chosen. */
export interface DockerContext {
  readonly name: string;
  /** As `DOCKER_HOST` would give it. */
  readonly host: string;
  /** In PEM. Left out if the context does not use TLS. */
  readonly tls?: { readonly ca?: string; readonly cert?: string; readonly key?: string };
  readonly skipsVerification: boolean;
}

const configSchema = z.object({ currentContext: z.string().nullish() });
const metaSchema = z.object({
  Endpoints: z.object({
    docker: z.object({ Host: z.string(), SkipTLSVerify: z.boolean().optional() }),
  }),
});

/** Undefined for the default one. One that cannot be read is an error: no other engine may stand in. */
export function currentContext(): DockerContext | undefined {
  const folder = process.env.DOCKER_CONFIG || join(homedir(), '.docker');
  const config = join(folder, 'config.json');
  const name =
    process.env.DOCKER_CONTEXT ||
    (existsSync(config) ? read(config, configSchema).currentContext : undefined);
  if (!name || name === 'default') return undefined;

  const digest = createHash('sha256').update(name).digest('hex');
  const meta = join(folder, 'contexts/meta', digest, 'meta.json');
  if (!existsSync(meta)) {
    throw new UnavailableError(
      `There is no Docker context "${name}".`,
      'Choose one that "docker context ls" lists.',
    );
  }
  const { Host: host, SkipTLSVerify: skipsVerification = false } = read(meta, metaSchema).Endpoints
    .docker;
  const [ca, cert, key] = ['ca', 'cert', 'key']
    .map((part) => join(folder, 'contexts/tls', digest, 'docker', `${part}.pem`))
    .map((file) => (existsSync(file) ? readFileSync(file, 'utf8') : undefined));
  return {
    name,
    host,
    skipsVerification,
    tls: (ca ?? cert) === undefined ? undefined : { ca, cert, key },
  };
}

function read<T>(file: string, schema: z.ZodType<T>): T {
  try {
    return schema.parse(JSON.parse(readFileSync(file, 'utf8').trim() || '{}'));
  } catch (error) {
    // A parser's message may quote the file, which holds registry passwords.
    const cause =
      error instanceof SyntaxError || error instanceof z.ZodError
        ? 'it is not as Docker writes it'
        : messageOf(error);
    throw new UnavailableError(
      `Cannot tell the Docker context from ${file}: ${cause}.`,
      'Mend the file, or set DOCKER_HOST.',
    );
  }
}
