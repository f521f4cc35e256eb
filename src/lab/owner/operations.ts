import { EventEmitter, once } from 'node:events';
import type { Socket } from 'node:net';
import { inlineNetwork } from '../../formats/network-writer.js';
import { writeNetworkSafely } from '../../formats/topology/output-folder.js';
import { countRules } from '../../network/network.js';
import type { TestbedDocument } from '../../report/documents/testbed.js';
import type { Testbed } from '../testbed.js';
import {
  type ClientLine,
  type Operations,
  type OwnerLine,
  linesOf,
  packError,
  writeLine,
} from './protocol.js';

export interface Owned {
  readonly testbed: Testbed;
  describe(): TestbedDocument;
  stop(): Promise<void>;
}

/** One client's connection. */
interface Call {
  /** Aborted when the client has gone. */
  readonly signal: AbortSignal;
  readonly socket: Socket;
  tell(line: OwnerLine): Promise<void>;
  /** Hands on what the client says after its request, from the first line. */
  listen(onLine: (line: ClientLine) => void): void;
}

const MAX_DUMP_BACKLOG_BYTES = 32 * 2 ** 20;

const OPERATIONS: {
  [Name in keyof Operations]: (
    request: Operations[Name][0],
    owned: Owned,
    call: Call,
  ) => Promise<Operations[Name][1]>;
} = {
  describe: (_, owned) => Promise.resolve(owned.describe()),
  ping: (request, { testbed }, { signal }) => testbed.ping(request, signal),
  link: (request, { testbed }) => testbed.link(request),
  send: (request, { testbed }, { signal }) => testbed.send(request, signal),
  implant: (request, { testbed }) => testbed.implant(request),
  exec: (request, { testbed }, { signal }) => testbed.exec(request, signal),
  network: async (_, { testbed }) => inlineNetwork(await testbed.capture()),

  audit: (request, { testbed }, call) =>
    testbed.audit(request, {
      signal: call.signal,
      onProgress: (progress) => void call.tell({ progress }),
    }),

  async capture({ out, force }, { testbed }) {
    const network = await testbed.capture();
    const file = await writeNetworkSafely(network, out, { force });
    const [switches, links] = [network.switches.size, network.links.length];
    return { version: 1, file, switches, links, rules: countRules(network) };
  },

  spawn(request, { testbed }, call) {
    call.signal.throwIfAborted();
    const running = testbed.spawn(request, (stream, bytes) =>
      call.tell({ [stream]: bytes.toString('base64') }),
    );
    const kill = (): void => void running.kill('SIGKILL');
    call.signal.addEventListener('abort', kill);
    call.listen(({ stdin, endInput, signal, terminal }) => {
      if (stdin !== undefined)
        void running.write(Buffer.from(stdin, 'base64')).then(() => call.tell({ taken: true }));
      if (endInput) void running.endInput();
      if (signal) void running.kill(signal);
      if (terminal) void running.resize(terminal);
    });
    // What it has left running in the background stays.
    return running.exitCode.finally(() => call.signal.removeEventListener('abort', kill));
  },

  async dump({ durationMs, ...request }, { testbed }, call) {
    const dump = await testbed.dump(request, {
      write: (bytes) => void call.tell({ stdout: bytes.toString('base64') }),
      hasRoom: () => call.socket.writableLength < MAX_DUMP_BACKLOG_BYTES,
    });
    let timer: NodeJS.Timeout | undefined;
    await new Promise<unknown>((resolve) => {
      if (durationMs !== undefined) timer = setTimeout(resolve, durationMs);
      if (call.signal.aborted) resolve(undefined);
      call.signal.addEventListener('abort', resolve);
      call.listen(resolve);
      void dump.full.then(resolve);
    });
    clearTimeout(timer);
    return dump.stop();
  },

  async stop(_, owned) {
    const last = owned.describe();
    await owned.stop();
    return last;
  },
};

/** Answers one connection. `gone` is aborted once the testbed is. */
export async function answer(
  socket: Socket,
  owned: Promise<Owned>,
  gone: AbortSignal,
): Promise<void> {
  const hungUp = new AbortController();
  const signal = AbortSignal.any([hungUp.signal, gone]);
  const unheard: ClientLine[] = [];
  const events = new EventEmitter();
  let listener = (line: ClientLine): void => void (unheard.push(line), events.emit('line'));
  linesOf(socket)
    .on('close', () => hungUp.abort())
    .on('line', (text) => {
      try {
        listener(JSON.parse(text) as ClientLine);
      } catch {
        socket.destroy();
      }
    });
  const call: Call = {
    signal,
    socket,
    tell: (line) => writeLine(socket, line),
    listen(onLine) {
      listener = onLine;
      unheard.splice(0).forEach(onLine);
    },
  };
  try {
    await once(events, 'line', { signal });
    const { operation = 'describe', request } = unheard.shift() ?? {};
    await call.tell({ result: await OPERATIONS[operation](request as never, await owned, call) });
  } catch (error) {
    await call.tell({ error: packError(signal.aborted ? signal.reason : error) });
  }
  socket.destroySoon();
}
