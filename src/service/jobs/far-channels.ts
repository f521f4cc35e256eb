import { Duplex } from 'node:stream';
import { tokensOf } from '../../probing/token.js';
import type { SideClient } from '../../proxy/relay/client-10.js';
import type { ChannelMessage, FromJob } from './messages.js';

/** A job's ends of the proxy's side channels. */
export class FarChannels {
  readonly #streams = new Map<string, Duplex>();

  constructor(private readonly send: (message: FromJob) => void) {}

  receive({ switch: name, bytes }: ChannelMessage): void {
    if (bytes) this.#streamOf(name).push(bytes);
    else this.#streamOf(name).push(null);
  }

  /** The clients announce what they send, so that the proxy keeps it from the controller. */
  async open(versions: ReadonlyMap<string, number>): Promise<Map<string, SideClient>> {
    const { openSideClient } = await import('../../proxy/relay/side-channels.js');
    const opening = Array.from(versions, async ([name, version]) => {
      const client = await openSideClient(name, { stream: this.#streamOf(name), version });
      const packetOut = client.packetOut.bind(client);
      client.packetOut = (packets) => {
        this.send({ type: 'tokens', tokens: packets.flatMap(({ frame }) => tokensOf(frame)) });
        return packetOut(packets);
      };
      return [name, client] as const;
    });
    return new Map(await Promise.all(opening));
  }

  #streamOf(name: string): Duplex {
    const stream =
      this.#streams.get(name) ??
      new Duplex({
        allowHalfOpen: false,
        read: () => undefined,
        write: (bytes: Buffer, _, done) => {
          this.send({ type: 'channel', switch: name, bytes });
          done();
        },
      });
    this.#streams.set(name, stream);
    return stream;
  }
}
