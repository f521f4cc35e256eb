import { readFile, readdir } from 'node:fs/promises';
import { Duplex } from 'node:stream';
import { UnavailableError } from '../network/errors.js';
import type { AgentCalls } from './agent-calls.js';
import { agentFailure } from './failures.js';
import type { AgentProcess } from './runtimes/runtime.js';

const SCRIPTS = new URL('../../mininet-scripts/', import.meta.url);

/** A message starts with the length of its body, its kind, and the number of a call or bridge. */
const HEADER_BYTES = 9;
const Kind = { Call: 0, Reply: 1, OpenFlow: 2, Frames: 3 } as const;

/** A sniffer's taps have this bit set for a frame on its way into the switch. */
export const INBOUND = 2 ** 31;

type FrameListener = (tap: number, frame: Buffer, timeUs: number) => void;

/** The orchestrator's end of the conversation with `mininet-scripts/`. */
export class Agent {
  /** Called for each frame that a watched tap sees. */
  onFrame?: FrameListener;
  /** The same for each sniffer, by its number. */
  readonly sniffers = new Map<number, FrameListener>();
  /** When the agent read the OpenFlow bytes that are now being delivered. */
  receivedAtUs = 0;
  /** OpenFlow messages that have gone through the streams. */
  messagesWritten = 0;

  readonly #calls = new Map<number, { resolve(value: never): void; reject(error: Error): void }>();
  readonly #streams = new Map<number, Duplex>();
  #nextCall = 0;
  #unread: Buffer = Buffer.alloc(0);
  #failure?: Error;
  #unblocked: (() => void)[] = [];

  /** Once `signal` is aborted the agent stops, and calls reject with the signal's reason. */
  constructor(
    private readonly process: AgentProcess,
    signal?: AbortSignal,
  ) {
    const abort = (): void => void this.stop(signal?.reason as Error);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    void process.exited.then(() => signal?.removeEventListener('abort', abort));
    process.stdout.on('data', (chunk: Buffer) => this.#read(chunk));
    process.stdin.on('drain', () => this.#unblock());
    // The exit that follows says more than a broken pipe does.
    process.stdin.on('error', () => undefined);
    void process.exited.then((status) => this.#fail(agentFailure(process.stderrTail(), status)));
  }

  /** Why the agent is gone, once it is. */
  get failure(): Error | undefined {
    return this.#failure;
  }

  /** Sends the agent its own source, and waits until it listens. */
  async load(program: 'agent' | 'dialer' = 'agent'): Promise<void> {
    const sources: Record<string, string> = {};
    for (const file of await readdir(SCRIPTS)) {
      if (!file.endsWith('.py')) continue;
      sources[file.slice(0, -'.py'.length)] = await readFile(new URL(file, SCRIPTS), 'utf8');
    }
    const { loader = '', ...modules } = sources;
    const order = JSON.stringify([program, modules]);
    this.process.stdin.write(`${Buffer.byteLength(loader)}\n${loader}${order}\n`);
    await this.#reply(this.#nextCall++);
  }

  call<Name extends keyof AgentCalls>(
    name: Name,
    parameters: AgentCalls[Name][0],
    data: Buffer | string = '',
  ): Promise<AgentCalls[Name][1]> {
    const number = this.#nextCall++;
    const head = Buffer.from(`${JSON.stringify([name, parameters])}\n`);
    this.#send(Kind.Call, number, [head, Buffer.from(data)]);
    return this.#reply(number);
  }

  /** Runs a program that has no reason to fail. */
  async run(command: readonly string[], lines: readonly string[] = []): Promise<string> {
    const input = lines.map((line) => `${line}\n`).join('');
    const { status, stdout, stderr } = await this.call('run', { command }, input);
    if (status !== 0) throw agentFailure(`failed(${command[0] ?? ''}): ${stderr}`, status);
    return stdout;
  }

  /** A bridge's management socket. Each write must hold whole messages: others go between. */
  stream(bridge: number): Duplex {
    const stream = new Duplex({
      read: () => undefined,
      writev: (writes, done) => {
        const chunks = writes.map(({ chunk }) => chunk as Buffer);
        for (const chunk of chunks) {
          for (let at = 0; at < chunk.length; at += chunk.readUInt16BE(at + 2))
            this.messagesWritten++;
        }
        if (this.#send(Kind.OpenFlow, bridge, chunks)) done();
        else this.#unblocked.push(done);
      },
    });
    this.#streams.set(bridge, stream);
    stream.once('close', () => this.#streams.delete(bridge));
    return stream;
  }

  /** Writes to a bridge at once, and so before any later call. */
  post(bridge: number, message: Buffer): void {
    this.#send(Kind.OpenFlow, bridge, [message]);
  }

  /** Whatever still waits for the agent is rejected with `reason`. */
  async stop(
    reason: Error = new UnavailableError('The shadow was stopped.', 'Start another.'),
  ): Promise<void> {
    this.#fail(reason);
    await this.process.stop();
  }

  #reply<T>(number: number): Promise<T> {
    if (this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve, reject) => this.#calls.set(number, { resolve, reject }));
  }

  /** Returns whether there is room for more. */
  #send(kind: number, number: number, parts: readonly Buffer[]): boolean {
    if (this.#failure) return true;
    const message = Buffer.concat([Buffer.alloc(HEADER_BYTES), ...parts]);
    message.writeUInt32LE(message.length - HEADER_BYTES);
    message.writeUInt8(kind, 4);
    message.writeUInt32LE(number, 5);
    return this.process.stdin.write(message);
  }

  #read(chunk: Buffer): void {
    let data = this.#unread.length > 0 ? Buffer.concat([this.#unread, chunk]) : chunk;
    while (data.length >= HEADER_BYTES && !this.#failure) {
      const end = HEADER_BYTES + data.readUInt32LE();
      if (data.length < end) break;
      this.#deliver(data.readUInt8(4), data.readUInt32LE(5), data.subarray(HEADER_BYTES, end));
      data = data.subarray(end);
    }
    this.#unread = data;
  }

  #deliver(kind: number, number: number, body: Buffer): void {
    if (kind === Kind.Reply) {
      this.#calls.get(number)?.resolve(JSON.parse(body.toString()) as never);
      this.#calls.delete(number);
    } else if (kind === Kind.OpenFlow) {
      this.receivedAtUs = body.readDoubleLE();
      this.#streams.get(number)?.push(body.length > 8 ? body.subarray(8) : null);
    } else {
      const listener = number === 0 ? this.onFrame : this.sniffers.get(number);
      for (let at = 0; at < body.length;) {
        const end = at + 16 + body.readUInt32LE(at + 4);
        listener?.(body.readUInt32LE(at), body.subarray(at + 16, end), body.readDoubleLE(at + 8));
        at = end;
      }
    }
  }

  #unblock(): void {
    for (const done of this.#unblocked.splice(0)) done();
  }

  #fail(failure: Error): void {
    if (this.#failure) return;
    this.#failure = failure;
    for (const call of this.#calls.values()) call.reject(failure);
    this.#calls.clear();
    for (const stream of this.#streams.values()) stream.destroy();
    this.#unblock();
  }
}
