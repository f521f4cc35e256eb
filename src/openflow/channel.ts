import type { Duplex } from 'node:stream';
import { UnavailableError, messageOf } from '../network/errors.js';
import { MORE_PARTS, REPLY_CODES } from './bodies/multipart.js';
import { Calls } from './calls.js';
import { decodeMessage, encodeMessage, peekType, writeMessage } from './codec.js';
import { errorName } from './error-names.js';
import { Framer, peekHeader } from './framer.js';
import { agreeOnVersion, helloOffering, versionNames } from './hello.js';
import type { Body, Message, MessageOf } from './messages.js';
import { DecodeError, EncodeError } from './wire/errors.js';
import { OF10, OF13 } from './wire/numbers.js';
import { Writer } from './wire/writer.js';

export interface ChannelOptions {
  /** What errors call the peer. */
  readonly name?: string;
  /** The versions to offer; 1.3 alone, by default. */
  readonly versions?: readonly number[];
  /** How long calls may wait with no progress at all. 60 s by default. */
  readonly timeoutMs?: number;
  /** The most that the parts of one reply may add up to. 256 MiB by default. */
  readonly maxReplyBytes?: number;
}

/** A message of a batch that had no effect: it could not be encoded, or the switch said no. */
export interface Failure {
  readonly index: number;
  readonly by: 'codec' | 'switch';
  /** From a switch, the error's name. */
  readonly reason: string;
}

/** The switch answered a request with an error. */
export class RefusedError extends Error {
  override readonly name = 'RefusedError';
}

const CHUNK_BYTES = 256 * 1024;
const MAX_UNSENT_BYTES = 64 * 1024 * 1024;
const EVENTS = new Set<Message['type']>([
  'packet_in',
  'flow_removed',
  'port_status',
  'nx_packet_in',
  'nx_packet_in2',
  'nx_flow_removed',
]);

/** The controller's end of a connection. Once it is lost, all calls reject as unavailable. */
export class OpenFlowChannel {
  /** What errors call the peer. One that dials in gets its true name only after the handshake. */
  name: string;
  /** Resolves, and never rejects, with the reason why the channel ended. */
  readonly closed: Promise<UnavailableError>;
  #version = 0;
  readonly #calls: Calls;
  readonly #listeners = new Set<(message: Message) => void>();
  #onHello?: (hello: Message) => void;

  private constructor(
    private readonly stream: Duplex,
    private readonly options: ChannelOptions,
  ) {
    const { name = 'the switch', timeoutMs = 60_000 } = options;
    this.name = name;
    this.#calls = new Calls(timeoutMs, () => this.#end(`it was silent for ${timeoutMs / 1000} s`));
    this.closed = this.#calls.ended;
    const framer = new Framer();
    stream.on('data', (chunk: Buffer) => {
      try {
        framer.push(chunk, (bytes) => this.#receive(bytes));
      } catch (error) {
        const blame = error instanceof DecodeError ? 'it sent a malformed message: ' : '';
        this.#end(blame + messageOf(error));
      }
    });
    stream.on('error', (error) => this.#end(error.message));
    for (const event of ['end', 'close']) stream.on(event, () => this.#end('it hung up'));
    if (stream.destroyed) this.#end('it hung up');
  }

  /** Takes over the stream and agrees on a version. */
  static async open(stream: Duplex, options: ChannelOptions = {}): Promise<OpenFlowChannel> {
    const channel = new OpenFlowChannel(stream, options);
    const { versions = [OF13] } = options;
    await channel.#calls.wait((done) => {
      channel.#onHello = (hello) => {
        channel.#version = agreeOnVersion(versions, hello);
        done();
      };
      stream.write(encodeMessage(helloOffering(versions)));
    });
    return channel;
  }

  get version(): number {
    return this.#version;
  }

  /** Resolves with the reply, which has several parts if it is a long multipart. */
  async request<T extends Message['type']>(body: Body, replyType: T): Promise<MessageOf<T>[]> {
    const parts: Message[] = [];
    await this.requestParts(body, replyType, (bytes) => parts.push(decodeMessage(bytes)));
    if (parts.every((part): part is MessageOf<T> => part.type === replyType)) return parts;
    throw new RefusedError(`its ${replyType} holds something unknown`);
  }

  /** Hands over each part of the reply undecoded, as it arrives. Rejects with a `RefusedError`. */
  async requestParts(
    body: Body,
    replyType: Message['type'],
    onPart: (bytes: Buffer) => void,
  ): Promise<void> {
    const xid = this.#calls.takeXids(1);
    const request = encodeMessage({ ...body, version: this.#version, xid });
    let budget = this.options.maxReplyBytes ?? 2 ** 28;
    let stopListening: (() => void) | undefined;
    const answered = this.#calls.wait((done, fail) => {
      stopListening = this.#calls.listen(xid, 1, (bytes) => {
        const type = peekType(bytes);
        if (type === 'error') {
          fail(new RefusedError(nameOfError(bytes)));
          return;
        }
        if (type !== replyType) throw new Error(`it answered ${body.type} with ${type}`);
        if ((budget -= bytes.length) < 0) throw new Error(`its ${type} does not end`);
        onPart(bytes);
        if (!hasMoreParts(bytes)) done();
      });
      this.#write(request);
    });
    await answered.finally(stopListening);
  }

  /** Resolves once the switch has dealt with all that was sent before. */
  async barrier(): Promise<void> {
    await this.request({ type: 'barrier_request' }, 'barrier_reply').catch((error: unknown) => {
      if (error instanceof RefusedError) this.#end(`it refused a barrier (${error.message})`);
      this.#calls.assertOpen();
      throw error;
    });
  }

  /** Sends messages that have no reply, then a barrier. */
  send(bodies: readonly Body[]): Promise<Failure[]> {
    return this.sendEach(bodies, (body) => body);
  }

  /** The same, for messages that are made one by one, and may turn out not to be encodable. */
  sendEach<T>(items: readonly T[], bodyOf: (item: T) => Body): Promise<Failure[]> {
    return this.pipeline(items.length, (writer, xid, index) =>
      writeMessage(writer, xid, bodyOf(items[index] as T)),
    );
  }

  /** Sends `count` messages as fast as the stream takes them, then one barrier. */
  async pipeline(
    count: number,
    write: (writer: Writer, xid: number, index: number) => void,
  ): Promise<Failure[]> {
    const failures = new Map<number, Failure>();
    const firstXid = this.#calls.takeXids(count);
    const stopListening = this.#calls.listen(firstXid, count, (bytes, index) => {
      failures.set(index, { index, by: 'switch', reason: nameOfError(bytes) });
    });
    try {
      for (let index = 0; index < count;) {
        const writer = new Writer(this.#version, Math.min(256 * count, CHUNK_BYTES + 4096));
        for (; index < count && writer.length < CHUNK_BYTES; index++) {
          const start = writer.length;
          try {
            write(writer, firstXid + index, index);
          } catch (error) {
            if (!(error instanceof EncodeError)) throw error;
            writer.length = start;
            failures.set(index, { index, by: 'codec', reason: error.message });
          }
        }
        // Waiting for each chunk to leave keeps one chunk in memory, however slow the switch.
        await this.#calls.wait((done) => this.#write(writer.finish(), done));
        this.#calls.progress();
      }
      await this.barrier();
    } finally {
      stopListening();
    }
    return [...failures.values()].sort((a, b) => a.index - b.index);
  }

  /** What `calls` sends at once leaves in one piece, so that the switch deals with it in one go. */
  together<T>(calls: () => T): T {
    this.stream.cork();
    try {
      return calls();
    } finally {
      this.stream.uncork();
    }
  }

  /** Listens to what the switch sends unasked. Returns the function that stops listening. */
  onEvent(listener: (message: Message) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  close(): void {
    this.#end('the connection was closed from this side');
  }

  #receive(bytes: Buffer): void {
    if (this.stream.destroyed) return;
    if (this.#version === 0) return this.#onHello?.(decodeMessage(bytes));
    const { version, xid } = peekHeader(bytes);
    const type = peekType(bytes);
    if (type === 'echo_request') {
      this.#write(encodeMessage({ version, xid, type: 'echo_reply', data: bytes.subarray(8) }));
    } else if (EVENTS.has(type) || !this.#calls.deliver(xid, bytes)) {
      if (this.#listeners.size === 0) return;
      const message = decodeMessage(bytes);
      for (const listener of this.#listeners) listener(message);
    }
  }

  #write(bytes: Buffer, onSent?: () => void): void {
    if (this.stream.writableLength > MAX_UNSENT_BYTES) this.#end('it has stopped reading');
    else if (bytes.length === 0) onSent?.();
    else this.stream.write(bytes, () => onSent?.());
  }

  #end(cause: string): void {
    const { versions = [OF13] } = this.options;
    this.#calls.end(
      new UnavailableError(
        `No OpenFlow connection to ${this.name}: ${cause}.`,
        `Check that the switch is running, can be reached, and has OpenFlow ${versionNames(versions)} enabled.`,
      ),
    );
    this.stream.destroy();
  }
}

function hasMoreParts(bytes: Buffer): boolean {
  const { version, code } = peekHeader(bytes);
  const isMultipart = code === REPLY_CODES[version === OF10 ? 'of10' : 'of13'];
  return isMultipart && (bytes.readUInt16BE(10) & MORE_PARTS) !== 0;
}

function nameOfError(bytes: Buffer): string {
  const message = decodeMessage(bytes);
  if (message.type !== 'error') throw new Error(`it sent ${message.type}, which nothing asked for`);
  return errorName(message);
}

/** For `catch`: a refusal gives `fallback`, and any other failure stands. */
export function ifRefused<T>(fallback: T): (error: unknown) => T {
  return (error) => {
    if (error instanceof RefusedError) return fallback;
    throw error;
  };
}
