import { once } from 'node:events';
import { type Socket, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { UnavailableError, messageOf } from '../network/errors.js';
import { peekType } from '../openflow/codec.js';
import { Framer } from '../openflow/framer.js';
import { tokensOf } from '../probing/token.js';
import type { Proxy } from './proxy.js';
import type { SwitchClient } from '../openflow/switch-client.js';
import { openSideClient } from './relay/side-channels.js';

/** Where one side channel waits for its one client. */
export interface SideSocket {
  readonly name: string;
  readonly path: string;
  /** Of OpenFlow, as on the wire. */
  readonly version: number;
}

const ACCEPT_MS = 30_000;
/** A switch that delays packets may still hand a probe to the controller after the scan. */
const LATE_PROBES_MS = 10_000;
/** Only the most recent probes can still be under way. */
const MAX_TOKENS = 200_000;
/** Real frames end so too, when they are padded. */
const PADDING = /^\0*$/;

/** Offers the proxy's side channels to other processes, in a folder that only this user can enter. */
export class SideSockets {
  #count = 0;
  #scans = 0;
  #forgetting?: NodeJS.Timeout;
  #tokens = new Set<string>();
  #olderTokens = new Set<string>();

  constructor(
    private readonly proxy: Proxy,
    private readonly dir: string,
  ) {
    const isKnown = (token: string): boolean =>
      this.#tokens.has(token) || this.#olderTokens.has(token);
    proxy.claimProbes((_, { frame }) => this.#tokens.size > 0 && tokensOf(frame).some(isKnown));
  }

  /** What is sent by a channel for `probes` is kept from the controller, wherever it comes in. */
  async offer(name: string, use: 'rules' | 'probes'): Promise<SideSocket> {
    const { stream, version } = this.proxy.sideStream(name);
    const root = process.platform === 'win32' ? '\\\\?\\pipe' : '';
    const path = join(root, this.dir, String(++this.#count));
    const expiry = setTimeout(() => stream.destroy(), ACCEPT_MS).unref();
    const server = createServer((socket) => {
      clearTimeout(expiry);
      server.close();
      if (use === 'probes') this.#noteProbes(socket);
      socket.on('error', () => undefined).on('close', () => stream.destroy());
      stream.on('close', () => socket.destroy());
      socket.pipe(stream).pipe(socket);
    });
    stream.on('error', () => undefined).on('close', () => server.close());
    await once(server.listen(path), 'listening');
    return { name, path, version };
  }

  /** It reads before the side channel does, so a probe is known before it is sent. */
  #noteProbes(socket: Socket): void {
    const framer = new Framer();
    clearTimeout(this.#forgetting);
    this.#scans++;
    socket.on('data', (chunk: Buffer) =>
      framer.push(chunk, (bytes) => {
        if (peekType(bytes) !== 'packet_out') return;
        if (this.#tokens.size > MAX_TOKENS)
          [this.#tokens, this.#olderTokens] = [new Set(), this.#tokens];
        // Tokens end a frame, and the frame ends its packet-out.
        for (const token of tokensOf(bytes)) if (!PADDING.test(token)) this.#tokens.add(token);
      }),
    );
    socket.on('close', () => {
      if (--this.#scans > 0) return;
      const forget = (): unknown => ([this.#tokens, this.#olderTokens] = [new Set(), new Set()]);
      this.#forgetting = setTimeout(forget, LATE_PROBES_MS).unref();
    });
  }
}

export async function connectSideSocket({
  name,
  path,
  version,
}: SideSocket): Promise<SwitchClient> {
  const stream = connect(path);
  await once(stream, 'connect').catch((error: unknown) => {
    const reason = `The side channel to ${name} has ended (${messageOf(error)}).`;
    throw new UnavailableError(reason, 'Check that it is connected to the proxy.');
  });
  return openSideClient(name, { stream, version });
}
