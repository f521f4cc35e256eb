import { createRequire } from 'node:module';
import { InputError, UnavailableError } from '../network/errors.js';
import type { Network, Switch } from '../network/network.js';
import { RuleList, RulePool } from '../network/rule-list.js';
import type { DoctorCheck, DoctorDocument } from '../report/documents/doctor.js';
import { type Engine, findEngine } from '../shadow/runtimes/docker-engine.js';
import { describeShadowImage, ensureImage } from '../shadow/runtimes/docker-image.js';
import type { RuntimeName } from '../shadow/runtimes/runtime.js';
import { startShadow } from '../shadow/shadow.js';
import { openStore } from '../store/store.js';

export interface DiagnoseOptions {
  readonly runtime?: RuntimeName;
  readonly image?: string;
  readonly db?: string;
  readonly signal?: AbortSignal;
}

/** Tries each thing that an audit needs, through the code that the audit runs. */
export async function diagnose(options: DiagnoseOptions): Promise<DoctorDocument> {
  if (options.image !== undefined && options.runtime === 'native') {
    throw new InputError('--image needs the Docker runtime; leave out --runtime native.');
  }
  const node = checkNode();
  const database = await attempt('database', async () => {
    await using store = await openStore(options.db);
    return store.description;
  });
  const docker = options.runtime === 'native' ? [] : await checkDocker(options);
  const native = options.runtime === 'docker' ? [] : [await checkShadow('native', options)];
  options.signal?.throwIfAborted();

  const prefersDocker = options.image !== undefined || docker[0]?.status === 'ok';
  const runtime = options.runtime ?? (prefersDocker ? 'docker' : 'native');
  const needed = [node, database, ...(runtime === 'docker' ? docker : native)];
  const ready = needed.every(({ status }) => status !== 'failed');
  return { version: 1, ready, runtime, checks: [node, ...docker, ...native, database] };
}

function checkNode(): DoctorCheck {
  const { engines } = createRequire(import.meta.url)('../../package.json') as {
    engines: { node: string };
  };
  const oldest = engines.node.replace('>=', '');
  const detail = `Node ${process.versions.node}`;
  return process.versions.node.localeCompare(oldest, 'en', { numeric: true }) >= 0
    ? { name: 'node', status: 'ok', detail }
    : { name: 'node', status: 'failed', detail, remedy: `Install Node ${oldest} or later.` };
}

async function checkDocker(options: DiagnoseOptions): Promise<DoctorCheck[]> {
  let found: Engine | undefined;
  const engine = await attempt('docker-engine', async () => {
    found = await findEngine();
    return `Docker ${found.version} at ${found.address}`;
  });
  if (!found) return [engine];
  const image = await checkImage(found, options.image);
  if (image.status !== 'ok') return [engine, image];
  return [engine, image, await checkShadow('docker', options)];
}

async function checkImage({ docker }: Engine, image?: string): Promise<DoctorCheck> {
  const name = 'docker-image';
  if (image !== undefined) {
    return attempt(name, () => ensureImage(docker, { image }).then(() => image));
  }
  const { tag, base, isBuilt, needsPull } = await describeShadowImage(docker);
  if (isBuilt) return { name, status: 'ok', detail: tag };
  const pull = needsPull ? ', which it will pull' : '';
  return { name, status: 'pending', detail: `The first audit will build it on ${base}${pull}.` };
}

function checkShadow(runtime: RuntimeName, options: DiagnoseOptions): Promise<DoctorCheck> {
  return attempt(runtime, async () => {
    const image = runtime === 'docker' ? options.image : undefined;
    const shadow = await startShadow(oneSwitch(), {
      runtime,
      image,
      seed: 0,
      signal: options.signal,
    });
    await shadow.stop();
    return `A shadow ran, on Mininet and Open vSwitch ${shadow.ovsVersion}.`;
  });
}

async function attempt(name: string, work: () => Promise<string>): Promise<DoctorCheck> {
  try {
    return { name, status: 'ok', detail: await work() };
  } catch (error) {
    if (!(error instanceof UnavailableError)) throw error;
    return { name, status: 'failed', detail: error.reason, remedy: error.remedy };
  }
}

function oneSwitch(): Network {
  const pool = new RulePool();
  const only: Switch = {
    name: 's1',
    dialect: 'ovs',
    ports: new Map([[1, { number: 1, type: 'system', options: {} }]]),
    rules: new RuleList(pool),
    groups: new Map(),
    meters: new Map(),
  };
  return { name: 'doctor', switches: new Map([['s1', only]]), links: [], expectations: [], pool };
}
