import { realpath, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { noSuchHost } from '../formats/port-address.js';
import { InputError, messageOf } from '../network/errors.js';
import { type AddressedHost, withoutPrefix } from '../network/hosts.js';
import type { ExecDocument } from '../report/documents/testbed.js';
import type { TerminalSize } from '../shadow/agent-calls.js';
import type { Agent } from '../shadow/agent.js';
import type { RuntimeName } from '../shadow/runtimes/runtime.js';
import { OutputBuffer, type OutputSink } from './command-output.js';
import type { ExecRequest } from './requests.js';

export interface SpawnRequest extends Pick<ExecRequest, 'host' | 'command' | 'env'> {
  /** Gives it a terminal, which carries both its outputs. */
  readonly terminal?: TerminalSize;
}

/** A command on a host. Once it has ended, the methods do nothing. */
export interface HostProcess {
  /** Resolves after its last output. */
  readonly exitCode: Promise<number>;
  /** Resolves when it has taken the bytes. */
  write(bytes: Buffer): Promise<unknown>;
  endInput(): Promise<unknown>;
  /** Signals its whole process group. */
  kill(signal: 'SIGHUP' | 'SIGINT' | 'SIGTERM' | 'SIGKILL'): Promise<unknown>;
  resize(size: TerminalSize): Promise<unknown>;
}

/** As a shell reports them. */
const [CANNOT_RUN, NOT_FOUND] = [126, 127];

/** The hosts of a testbed, and the commands that run on them. */
export class Hosts {
  #lastCommand = 0;

  constructor(
    readonly all: readonly AddressedHost[],
    private readonly agent: Agent,
    private readonly shared?: string,
  ) {}

  /** Lets the hosts know each other by name. Natively, it also keeps them from the machine's files. */
  async arrangeFiles(runtime: RuntimeName): Promise<void> {
    if (this.all.length === 0) return;
    const names = this.all.flatMap(({ name, ips }) =>
      ips.map((ip) => `${withoutPrefix(ip)} ${name}`),
    );
    const table = ['127.0.0.1 localhost', '::1 localhost', ...names, ''].join('\n');
    const order = { protectMachine: runtime === 'native', shared: this.shared };
    await this.agent.call('arrange', order, table);
  }

  indexOf(name: string): number {
    const index = this.all.findIndex((host) => host.name === name);
    if (index >= 0) return index;
    throw new InputError(noSuchHost(name, { hosts: this.all }));
  }

  /** The command waits while `sink` does. */
  spawn({ host: name, command, env, terminal }: SpawnRequest, sink: OutputSink): HostProcess {
    const number = ++this.#lastCommand;
    const started = this.agent.call('spawn', {
      ...{ number, name, command, terminal, host: this.indexOf(name) },
      folder: this.shared ?? '/tmp',
      environment: { HOME: '/tmp', LANG: 'C.UTF-8', ...env },
    });
    const follow = async (): Promise<number> => {
      const refusal = await started;
      if (refusal) {
        await sink('stderr', Buffer.from(`${name}: ${command[0] ?? ''}: ${refusal.reason}\n`));
        return refusal.isMissing ? NOT_FOUND : CANNOT_RUN;
      }
      for (;;) {
        const { status, stdout, stderr } = await this.agent.call('read', { number });
        if (status !== undefined) return status;
        if (stdout) await sink('stdout', Buffer.from(stdout, 'base64'));
        if (stderr) await sink('stderr', Buffer.from(stderr, 'base64'));
      }
    };
    // `exitCode` tells of a testbed that has gone.
    const steer = (order: object, bytes?: Buffer): Promise<unknown> =>
      this.agent.call('steer', { number, ...order }, bytes).catch(() => undefined);
    return {
      exitCode: follow(),
      write: (bytes) => steer({}, bytes),
      endInput: () => steer({ endInput: true }),
      kill: (signal) => steer({ signal }),
      resize: (size) => steer({ terminal: size }),
    };
  }

  /** Runs a command to its end, and gathers its output. */
  async exec(request: ExecRequest, signal?: AbortSignal): Promise<ExecDocument> {
    signal?.throwIfAborted();
    const output = new OutputBuffer();
    const running = this.spawn(request, output.add);
    void running.write(Buffer.from(request.input ?? '')).then(() => running.endInput());
    const kill = (): void => void running.kill('SIGKILL');
    let timedOut = false;
    const expire = (): void => {
      timedOut = true;
      kill();
    };
    const timer =
      request.timeoutMs === undefined ? undefined : setTimeout(expire, request.timeoutMs);
    signal?.addEventListener('abort', kill);
    try {
      const exitCode = await running.exitCode;
      signal?.throwIfAborted();
      return { ...output.document(exitCode), timedOut };
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', kill);
    }
  }
}

/** The real path of a folder that may be shared with the hosts. */
export async function sharedFolder(given: string): Promise<string> {
  const path = await realpath(given).catch((error: unknown) => {
    throw new InputError(`cannot be shared (${messageOf(error)}).`, { file: given });
  });
  if (!(await stat(path)).isDirectory())
    throw new InputError('only a folder can be shared.', { file: given });
  if (dirname(path) === path || /^\/(?:dev|proc|sys)(?:\/|$)|^\/(?:usr|etc|var|run)$/.test(path))
    throw new InputError("this is one of the system's own folders. Share another.", {
      file: given,
    });
  return path;
}
