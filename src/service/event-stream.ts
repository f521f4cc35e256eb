import type { ServerResponse } from 'node:http';

type EventName = 'finding' | 'action' | 'scan' | 'audit' | 'switch' | 'changes' | 'policies';

const KEPT = 500;
const MAX_FOLLOWERS = 100;
/** A follower that has this much unread is dropped. It can come back with `Last-Event-ID`. */
const MAX_UNREAD_BYTES = 8 * 2 ** 20;
const HEARTBEAT_MS = 15_000;

/** Server-sent events. */
export class EventStream {
  readonly #recent: { id: number; text: string }[] = [];
  readonly #followers = new Set<ServerResponse>();
  readonly #heartbeat = setInterval(() => this.#send(':\n\n'), HEARTBEAT_MS).unref();
  /** Starting from the clock, ids go on rising across restarts. */
  #lastId = Date.now();

  get isFull(): boolean {
    return this.#followers.size >= MAX_FOLLOWERS;
  }

  /** `json` is on one line. */
  publish(name: EventName, json: string): void {
    const id = ++this.#lastId;
    const text = `id: ${id}\nevent: ${name}\ndata: ${json}\n\n`;
    if (this.#recent.push({ id, text }) > KEPT) this.#recent.shift();
    this.#send(text);
  }

  follow(response: ServerResponse, afterId = Infinity): void {
    response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' });
    const missed = this.#recent.filter(({ id }) => id > afterId);
    response.write(`:\n\n${missed.map(({ text }) => text).join('')}`);
    this.#followers.add(response.on('close', () => this.#followers.delete(response)));
  }

  close(): void {
    clearInterval(this.#heartbeat);
    for (const follower of this.#followers) follower.end();
    this.#followers.clear();
  }

  #send(text: string): void {
    for (const follower of this.#followers) {
      if (follower.writableLength > MAX_UNREAD_BYTES) follower.destroy();
      else follower.write(text);
    }
  }
}
