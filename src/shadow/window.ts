/** A bridge queues this many packet-ins for a connection before it drops any. */
export const PACKET_IN_QUEUE = 512;

/** Two packet-ins for each packet fit in one bridge's queue, whatever earlier windows showed. */
const MAX_PACKETS = 240;
const FIRST_PACKETS = 32;
const MIN_PACKETS = 4;
const GROWTH = 4;
/** A port queues 4,096 frames and the taps 32,768, even if all copies were to come at once. */
const FRAME_BUDGET = 4096;

/**
 * How many packets may be under way at once. Each can become many frames and packet-ins, so the
 * size follows what the last window's packets became.
 */
export class Window {
  size = FIRST_PACKETS;
  #frames = 0;
  #packetIns = new Map<string, number>();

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
    this.size = FIRST_PACKETS;
  }

  open(): void {
    this.#frames = 0;
    this.#packetIns.clear();
  }

  close(sent: number): void {
    if (sent === 0) return;
    const fullness = Math.max(this.#frames / FRAME_BUDGET, this.mostPacketIns / PACKET_IN_QUEUE);
    const grown = Math.max(this.size, GROWTH * sent);
    this.size = Math.max(MIN_PACKETS, Math.floor(Math.min(sent / fullness, grown, MAX_PACKETS)));
  }
}
