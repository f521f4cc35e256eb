import type { PortDescription } from '../../openflow/bodies/ports.js';
import { decodeMessage, encodeMessage } from '../../openflow/codec.js';
import type { Message } from '../../openflow/messages.js';
import { DecodeError } from '../../openflow/wire/errors.js';
import { OF10, OF14 } from '../../openflow/wire/numbers.js';

const LINK_DOWN = 1;
/** OpenFlow 1.0 lacks it. */
const LIVE = 4;
const REASON = { delete: 1, modify: 2 };
/** In a port status, and in a port description reply. */
const FIRST_PORT_AT = 16;
const MAX_PORTS = 65_536;

/** A switch's ports as it describes them, and as the controller is shown them. */
export class PortView {
  readonly real = new Map<number, PortDescription>();

  constructor(
    private readonly version: number,
    private readonly shownDown: ReadonlySet<number>,
    private readonly onChange: () => void,
  ) {}

  /** Notes the ports in a message, and makes those that are shown as down look so. */
  filter(bytes: Buffer): Buffer {
    const message = decodeMessage(bytes);
    const ports = portsOf(message);
    if (message.type === 'port_status' && message.reason === REASON.delete) {
      this.real.delete(message.description.port);
      this.onChange();
    } else this.note(ports);
    if (!ports.some(({ port }) => this.shownDown.has(port))) return bytes;
    // In each such message the ports come last. From 1.4, each gives its own length.
    const [size, stateAt] = this.version === OF10 ? [48, 28] : [64, 36];
    const isSized = this.version >= OF14;
    let at = isSized ? FIRST_PORT_AT : bytes.length - ports.length * size;
    for (const port of ports) {
      bytes.writeUInt32BE(this.#shown(port).state, at + stateAt);
      at += isSized ? bytes.readUInt16BE(at + 4) : size;
    }
    return bytes;
  }

  note(ports: readonly PortDescription[]): void {
    for (const port of ports) this.real.set(port.port, port);
    if (this.real.size > MAX_PORTS) throw new DecodeError(`it has over ${MAX_PORTS} ports`);
    if (ports.length > 0) this.onChange();
  }

  /** The message that tells the controller how the port now looks, if the switch has it. */
  statusOf(number: number): Buffer | undefined {
    const port = this.real.get(number);
    const head = {
      type: 'port_status',
      version: this.version,
      xid: 0,
      reason: REASON.modify,
    } as const;
    return port && encodeMessage({ ...head, description: this.#shown(port) });
  }

  #shown(port: PortDescription): PortDescription {
    if (!this.shownDown.has(port.port)) return port;
    return { ...port, state: ((port.state & ~LIVE) | LINK_DOWN) >>> 0 };
  }
}

function portsOf(message: Message): readonly PortDescription[] {
  if (message.type === 'port_status') return [message.description];
  if (message.type === 'port_desc_reply') return message.entries;
  return message.type === 'features_reply' && 'ports' in message ? message.ports : [];
}
