import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type Docker from 'dockerode';
import { InputError, UnavailableError, messageOf } from '../../network/errors.js';
import type { WorkOptions } from '../../network/progress.js';

const CONTEXT = fileURLToPath(new URL('../../../docker', import.meta.url));
const SOURCES = ['Dockerfile', 'packages.txt'];

/** What `scripts/base-image.sh` makes, for machines that reach no registry. */
const LOCAL_BASE = 'wedgetail-base:latest';
const PUBLIC_BASE = 'debian:bookworm-slim';

/** The image that `docker/` describes. Its tag changes with those files and with its base. */
interface ShadowImage {
  readonly tag: string;
  readonly base: string;
  readonly isBuilt: boolean;
  /** Whether building it would first pull the base. */
  readonly needsPull: boolean;
}

/** The image to run: the user's, which is never pulled, or our own, built on first use. */
export async function ensureImage(
  docker: Docker,
  options: WorkOptions & { readonly image?: string },
): Promise<string> {
  if (options.image !== undefined) {
    const id = await imageId(docker, options.image);
    if (id !== undefined) return id;
    throw new UnavailableError(
      `The Docker engine has no image ${options.image}, and WedgeTail does not pull one.`,
      `Build it, or run: docker pull ${options.image}`,
    );
  }
  const image = await describeShadowImage(docker);
  if (!image.isBuilt) await build(docker, image, options);
  return image.tag;
}

export async function describeShadowImage(docker: Docker): Promise<ShadowImage> {
  const chosen = process.env.WEDGETAIL_BASE_IMAGE ?? '';
  const base = chosen || ((await imageId(docker, LOCAL_BASE)) ? LOCAL_BASE : PUBLIC_BASE);
  const baseId = await imageId(docker, base);
  // The public base counts by name: it has no id here until the first build has pulled it.
  const hash = createHash('sha256').update(base === PUBLIC_BASE ? base : (baseId ?? base));
  for (const source of SOURCES) hash.update(await readFile(join(CONTEXT, source)));
  const tag = `wedgetail-shadow:${hash.digest('hex').slice(0, 16)}`;
  const isBuilt = (await imageId(docker, tag)) !== undefined;
  return { tag, base, isBuilt, needsPull: baseId === undefined };
}

async function imageId(docker: Docker, name: string): Promise<string | undefined> {
  const notAName = new InputError(`${JSON.stringify(name)} is not the name of a Docker image.`);
  // The name becomes part of a request's path.
  if (!/^[a-z\d][\w.:@-]*(\/[a-z\d][\w.:@-]*)*$/i.test(name)) throw notAName;
  try {
    return (await docker.getImage(name).inspect()).Id;
  } catch (error) {
    const { statusCode } = error as { statusCode?: number };
    if (statusCode === 404) return undefined;
    throw statusCode === 400 ? notAName : error;
  }
}

async function build(docker: Docker, image: ShadowImage, options: WorkOptions): Promise<void> {
  const { tag, base, needsPull } = image;
  const task = `${needsPull ? `pulling ${base} and ` : ''}building the shadow's image (first use only)`;
  options.onProgress?.({ task });
  let log = '';
  try {
    const output = await docker.buildImage(
      { context: CONTEXT, src: [...SOURCES] },
      { t: tag, buildargs: { BASE_IMAGE: base }, forcerm: true, abortSignal: options.signal },
    );
    for await (const line of createInterface({ input: output, signal: options.signal })) {
      const event = JSON.parse(line || '{}') as { stream?: string; error?: string };
      log = (log + (event.stream ?? '')).slice(-1500);
      if (event.error !== undefined) throw new Error(event.error);
    }
    if ((await imageId(docker, tag)) === undefined) throw new Error('the build was cut short');
  } catch (error) {
    options.signal?.throwIfAborted();
    throw new UnavailableError(
      `Docker could not build the shadow's image on ${base}: ${messageOf(error).slice(-300).trim()}\n${log.trim()}\n`,
      'Without a registry or a package mirror, set WEDGETAIL_BASE_IMAGE to a local image that has ' +
        'Mininet and Open vSwitch, or use --runtime native.',
      { cause: error },
    );
  }
}
