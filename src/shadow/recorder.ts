import { present } from '../network/errors.js';
import type { ReceivedPacket } from '../openflow/packet-in.js';
import type { TunnelOption } from '../openflow/switch-client.js';
import type { Capture, Departure, PacketIn } from '../probing/testbed.js';
import type { Layout } from './layout.js';

/** Gathers what the taps and the control channels see between two exchanges. */
export class Recorder {
  #departures: Departure[] = [];
  #packetIns: PacketIn[] = [];

  constructor(
    private readonly layout: Layout,
    private readonly options: readonly TunnelOption[],
  ) {}

  addFrame(tap: number, frame: Buffer, timeUs: number): void {
    const {
      frame: inner,
      port,
      metadata,
    } = present(this.layout.taps[tap]).unwrap(frame, this.options);
    this.#departures.push(
      metadata ? { frame: inner, metadata, port, timeUs } : { frame: inner, port, timeUs },
    );
  }

  addPacketIn(name: string, packet: ReceivedPacket, timeUs: number): void {
    const { frame, inPort, reason, cookie } = packet;
    // Registers are the pipeline's own business, as the mark is a patch panel's.
    const ofPacket = this.layout.panel ? /^tun_/ : /^(tun|pkt)_/;
    const carried = Object.entries(packet.metadata).filter(([field]) => ofPacket.test(field));
    const metadata = carried.length > 0 ? { metadata: Object.fromEntries(carried) } : {};
    this.#packetIns.push({ switch: name, inPort, frame, reason, cookie, timeUs, ...metadata });
  }

  take(): Pick<Capture, 'departures' | 'packetIns'> {
    const departures = this.#departures.sort((a, b) => a.timeUs - b.timeUs);
    const packetIns = this.#packetIns;
    this.#departures = [];
    this.#packetIns = [];
    return { departures, packetIns };
  }
}
