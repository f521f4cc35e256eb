/** A bridge queues this many packet-ins for a connection before it drops any. */
export const PACKET_IN_QUEUE = 512;

/** Two packet-ins for each packet fit in one bridge's queue, whatever earlier windows showed. */
const SAFE_PACKETS = 240;
/** In a large network a turn of the daemon is slow, and packets spread over many queues. */
const PACKETS_PER_BRIDGE = 8;
const MAX_PACKETS = 2048;
const FIRST_PACKETS = 32;
const MIN_PACKETS = 4;
const GROWTH = 4;
/** Of a bridge's queue. A window that fills it costs a slow count of what was dropped. */
const PACKET_IN_SHARE = 0.7;
/** What a port queues. The taps hold eight times as many. */
const PORT_QUEUE = 4096;
const FRAMES_PER_PACKET = 8;

/**
 * How many packets may be under way at once. Each can become many frames and packet-ins, so the
 * size follows what the last window's packets became.
 */
export class Window {
  size = FIRST_PACKETS;
  readonly #most: number;
  #frames = 0;
  #packetIns = new Map<string, number>();

  constructor(bridges: number) {
    this.#most = Math.min(Math.max(PACKETS_PER_BRIDGE * bridges, SAFE_PACKETS), MAX_PACKETS);
  }

  /** The most that one bridge has sent in this window. */
  get mostPacketIns(): number {
    return Math.max(0, ...this.#packetIns.values());
  }

  countFrames(count: number): void {
    this.#frames += count;
  }

  countPacketIn(name: string): void {
    this.#packetIns.set(name, (this.#packetIns.get(name) ?? 0) + 1);
  }

  /** The packets of another exchange may behave quite otherwise. */
  restart(): void {
    this.size = Math.round((FIRST_PACKETS * this.#most) / SAFE_PACKETS);
  }

  open(): void {
    this.#frames = 0;
    this.#packetIns.clear();
  }

  close(sent: number): void {
    if (sent === 0) return;
    const budget = Math.max(PORT_QUEUE, FRAMES_PER_PACKET * this.#most);
    const fullness = Math.max(
      this.#frames / budget,
      this.mostPacketIns / (PACKET_IN_SHARE * PACKET_IN_QUEUE),
    );
    const grown = Math.max(this.size, GROWTH * sent);
    this.size = Math.max(MIN_PACKETS, Math.floor(Math.min(sent / fullness, grown, this.#most)));
  }
}
