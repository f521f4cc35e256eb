import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { z } from 'zod';
import type { AuditDocument } from '../../src/report/documents/audit.js';
import type {
  FindingRecord,
  RunDocument,
  SwitchDocument,
  actionSchema,
} from '../../src/report/documents/service.js';
import { wedgetail } from './cli.js';
import { freePort } from './controllers.js';
import { until } from './proxy.js';

export const TOKEN = 'a-token-for-the-tests-only';

export type Action = z.infer<typeof actionSchema>;
export type Served = Awaited<ReturnType<typeof serve>>;

interface ServeOptions {
  /** With it, the service is a proxy too. It scans only on request, unless `args` say otherwise. */
  readonly controller?: { host: string; port: number };
  readonly args?: readonly string[];
  /** Written into its working folder first. */
  readonly files?: Record<string, string>;
  readonly env?: Record<string, string>;
  /** How long anything is waited for. */
  readonly timeoutMs?: number;
}

/** `wedgetail serve` on loopback, in a folder of its own. */
export async function serve({
  controller,
  args = [],
  files = {},
  env,
  timeoutMs = 100_000,
}: ServeOptions = {}) {
  const dir = await mkdtemp(join(tmpdir(), 'wedgetail-serve-'));
  for (const [name, text] of Object.entries(files)) await writeFile(join(dir, name), text);
  const listen = { host: '127.0.0.1', port: await freePort() };
  const proxying = controller && [
    ...['--listen', `${listen.host}:${listen.port}`],
    ...['--controller', `tcp:${controller.host}:${controller.port}`],
    ...['--scan-every', 'never', '--scan-changes', 'never'],
  ];
  const logged: string[] = [];
  let url = '';

  async function launch() {
    const flags = ['--http', '127.0.0.1:0', '--runtime', 'native', ...(proxying ?? []), ...args];
    const child = wedgetail(['serve', ...flags], {
      cwd: dir,
      env: { WEDGETAIL_TOKEN: TOKEN, ...env },
    });
    url = '';
    createInterface(child.stderr).on('line', (line) => {
      logged.push(line);
      const [, scheme = 'http://', address] =
        /The API is at (https:..)?([\d.:]+\d)/.exec(line) ?? [];
      if (address) url ||= scheme + address;
    });
    await until(() => url || child.exitCode !== null, 'the service', timeoutMs).catch(() =>
      child.kill('SIGKILL'),
    );
    if (!url) throw new Error(`The service did not start: ${(await child).stderr}`);
    return { child };
  }
  let { child } = await launch();

  async function call<T>(method: string, path: string, body?: object): Promise<T> {
    const response = await fetch(`${url}/api/v1/${path}`, {
      method,
      headers: { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
    });
    if (response.ok) return (await response.json()) as T;
    throw new Error(`${response.status} for ${path}: ${await response.text()}`);
  }
  const get = <T>(path: string) => call<T>('GET', path);
  const post = <T>(path: string, body?: object) => call<T>('POST', path, body);
  const findings = async () => (await get<{ findings: FindingRecord[] }>('findings')).findings;
  const actions = async () => (await get<{ actions: Action[] }>('actions')).actions;
  const switches = async () => (await get<{ switches: SwitchDocument[] }>('switches')).switches;
  const wait = <T>(check: () => Promise<T>, what: string) =>
    until(async () => (await check()) || sleep(40, undefined), what, timeoutMs).catch(
      (error: unknown) => {
        throw new Error(`${String(error)} The log:\n${logged.slice(-20).join('\n')}`);
      },
    );

  async function report(kind: 'scans' | 'audits', { id }: RunDocument) {
    await wait(async () => (await get<RunDocument>(`${kind}/${id}`)).endedAt, 'the end of a run');
    return get<AuditDocument>(`${kind}/${id}/report`);
  }
  /** With signal 0, it waits for the service to end by itself. */
  async function stop(signal: NodeJS.Signals | 0 = 'SIGTERM') {
    child.kill(signal);
    return (await child).exitCode;
  }

  return {
    ...{ dir, listen, logged, get, post, findings, actions, switches, wait, report, stop },
    get pid() {
      return child.pid!;
    },
    get url() {
      return url;
    },
    scan: async (body?: object) => report('scans', await post<RunDocument>('scans', body)),
    finding: (kind: string) =>
      wait(
        async () => (await findings()).find((each) => each.kind === kind),
        `a finding of ${kind}`,
      ),
    action: (type: Action['type'], state: Action['state']) =>
      wait(
        async () => (await actions()).find((each) => each.type === type && each.state === state),
        `${type} to be ${state}`,
      ),
    /** Waits until so many switches are connected and read, and so many links are known. */
    ready: (count: number, links = 0) =>
      wait(async () => {
        const read = (await switches()).filter(({ connected, unread }) => connected && !unread);
        const ends = read.flatMap(({ ports }) => ports.filter(({ peer }) => peer));
        return read.length === count && ends.length >= 2 * links;
      }, 'the switches'),
    /** Starts it again, on the same database and the same address for switches. */
    async restart() {
      ({ child } = await launch());
    },
    async [Symbol.asyncDispose]() {
      await stop();
      await rm(dir, { recursive: true, force: true });
    },
  };
}
