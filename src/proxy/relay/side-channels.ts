import { Duplex } from 'node:stream';
import { encodeMessage, peekType } from '../../openflow/codec.js';
import { Framer } from '../../openflow/framer.js';
import { helloOffering } from '../../openflow/hello.js';
import type { Message } from '../../openflow/messages.js';
import { SwitchClient } from '../../openflow/switch-client.js';
import { OF10 } from '../../openflow/wire/numbers.js';
import type { GreetedConnection } from './handshake.js';
import type { OwnRules } from './own-rules.js';
import { CHANNELS, countOf, proxyXid, renumber, xidOf } from './xids.js';

interface SideChannel {
  readonly stream: Duplex;
  latestXid: number;
}

/** These set up the connection, which is the controller's. They are dropped, as if they had worked. */
const CONNECTION_SETTINGS = new Set<Message['type']>([
  'hello',
  'set_config',
  'set_async',
  'role_request',
  'nx_role_request',
  'nx_set_async',
  'nx_set_controller_id',
  'nx_set_flow_format',
  'nx_set_packet_in_format',
  'nx_flow_mod_table_id',
]);

const MAX_REPLY_BYTES = 64 * 2 ** 20;
/** OFPFMFC_OVERLAP */
const OVERLAP = { of10: { errorType: 3, code: 1 }, of13: { errorType: 5, code: 3 } };

export interface SideStream {
  readonly stream: Duplex;
  readonly version: number;
}

export function openSideClient(
  name: string,
  { stream, version }: SideStream,
): Promise<SwitchClient> {
  return SwitchClient.open(stream, { name, versions: [version], maxReplyBytes: MAX_REPLY_BYTES });
}

/** WedgeTail's own channels to a switch, inside the controller's connection. */
export class SideChannels {
  /** Whether the controller has turned on Open vSwitch's table ids in OpenFlow 1.0 mods. */
  tableIds = false;
  readonly #channels = new Map<number, SideChannel>();
  #lastNumber = 0;
  #ended = false;

  constructor(
    private readonly connection: GreetedConnection,
    private readonly name: string,
    private readonly ownRules: OwnRules,
  ) {}

  /** Returns the function that gives one client, and a new one whenever that has been closed. */
  reopening(): () => Promise<SwitchClient> {
    let current: Promise<SwitchClient> | undefined;
    const forget = (): void => (current = undefined);
    return () => {
      if (!current) {
        current = openSideClient(this.name, this.openStream());
        current.then((client) => client.channel.closed).then(forget, forget);
      }
      return current;
    };
  }

  answer(number: number, bytes: Buffer): void {
    const channel = this.#channels.get(number);
    channel?.stream.push(renumber(bytes, countOf(xidOf(bytes), channel.latestXid) >>> 0));
  }

  /** Hands every channel something that the switch sent unasked. */
  announce(bytes: Buffer): void {
    for (const { stream } of this.#channels.values()) stream.push(bytes);
  }

  end(): void {
    this.#ended = true;
    for (const { stream } of this.#channels.values()) stream.destroy();
  }

  /** A channel as bare bytes, for `openSideClient` in this process or another. */
  openStream(): SideStream {
    const { version, switchPeer } = this.connection;
    // Numbers go round, so that late replies to a closed channel do not reach the next.
    do this.#lastNumber = (this.#lastNumber % (CHANNELS - 1)) + 1;
    while (this.#channels.has(this.#lastNumber));
    const number = this.#lastNumber;
    const framer = new Framer();
    const stream = new Duplex({
      read: () => undefined,
      write: (chunk: Buffer, _, done) => {
        framer.push(Buffer.from(chunk), (bytes) => this.#forward(number, channel, bytes));
        switchPeer.whenDrained(done);
      },
    });
    const channel = { stream, latestXid: 0 };
    this.#channels.set(number, channel);
    stream.on('close', () => this.#channels.delete(number));
    stream.push(encodeMessage(helloOffering([version])));
    if (this.#ended) stream.destroy();
    return { stream, version };
  }

  #forward(number: number, channel: SideChannel, bytes: Buffer): void {
    const type = peekType(bytes);
    if (CONNECTION_SETTINGS.has(type)) return;
    const { version, switchPeer } = this.connection;
    const xid = xidOf(bytes);
    channel.latestXid = Math.max(channel.latestXid, xid);
    const isMod = type === 'flow_mod' || type === 'nx_flow_mod';
    if (isMod && !this.ownRules.admit(bytes)) {
      const error = OVERLAP[version === OF10 ? 'of10' : 'of13'];
      channel.stream.push(
        encodeMessage({ type: 'error', version, xid, ...error, data: bytes.subarray(0, 64) }),
      );
      return;
    }
    // A client's mods name their table. The extension for that is on for this one message.
    const lends =
      isMod && version === OF10 && !this.tableIds && bytes[type === 'flow_mod' ? 56 : 24] !== 0;
    const setTableIds = (enable: number): void =>
      switchPeer.send(
        encodeMessage({
          type: 'nx_flow_mod_table_id',
          version,
          xid: proxyXid(number, xid),
          enable,
        }),
      );
    if (lends) setTableIds(1);
    switchPeer.send(renumber(bytes, proxyXid(number, xid)));
    if (lends) setTableIds(0);
  }
}
