import { type Network, switchOf } from '../network/network.js';
import { MAX_PRIORITY } from '../network/rule.js';
import { decodeMessage } from '../openflow/codec.js';
import { packetOfMessage } from '../openflow/packet-in.js';
import { hookedImplant } from '../shadow/implants/hooks.js';
import type { Implant } from '../shadow/implants/implant.js';
import { parseImplant } from '../shadow/implants/parse.js';
import type { Shadow } from '../shadow/shadow.js';

const MAX_REMEMBERED = 10_000;

/** The implants of a testbed, whose tables change under them and whose controllers must not see them. */
export class Implants {
  #all: readonly Implant[] = [];
  readonly #listening = new Set<string>();
  /** By switch and frame: how often a hook took it, and how often each connection was spared it. */
  readonly #hooked = new Map<string, { times: number; spared: Map<object, number> }>();

  constructor(private readonly shadow: Shadow) {}

  get texts(): string[] {
    return this.#all.map(({ text }) => text);
  }

  /** The most that they hold up a packet that passes each once. */
  get totalDelayMs(): number {
    return this.#all.reduce(
      (sum, { action, delayMs }) => sum + (action === 'delay' ? delayMs : 0),
      0,
    );
  }

  /** `now` has the tables of this moment, by which an implant tells the right port from a wrong one. */
  async set(texts: readonly string[], now: Network): Promise<void> {
    const all = [...new Set(texts)].map((text) => parseImplant(text, now));
    for (const { switch: name } of all) await this.#listen(name);
    this.shadow.assumeTables(now);
    try {
      await this.shadow.setImplants(all);
      this.#all = all;
    } catch (error) {
      await this.shadow.setImplants(this.#all);
      throw error;
    }
  }

  notesOn(now: Network): string[] {
    const isAbove = (name: string): boolean =>
      [...switchOf(now, name).rules].some(
        ({ table, priority }) => table === 0 && priority === MAX_PRIORITY,
      );
    return [...new Set(this.#all.map((implant) => implant.switch))]
      .filter(isAbove)
      .map(
        (name) =>
          `${name} has rules of priority ${MAX_PRIORITY}, whose packets pass an implant by.`,
      );
  }

  /** Whether a packet-in on its way to a controller is a hook's. */
  async isOwn(name: string, message: Buffer, connection: object): Promise<boolean> {
    if (!this.#all.some((implant) => implant.switch === name)) return false;
    const packet = packetOfMessage(decodeMessage(message));
    if (!packet || packet.reason !== 'action') return false;
    if (hookedImplant(packet.cookie) !== undefined) return true;
    if (packet.cookie !== 2n ** 64n - 1n) return false;
    // OpenFlow 1.0 leaves the cookie out. Our own connection gets the same packet-in, with it.
    const take = (): boolean => {
      const entry = this.#hooked.get(keyOf(name, packet.frame));
      const spared = entry?.spared.get(connection) ?? 0;
      return (
        entry !== undefined && spared < entry.times && !!entry.spared.set(connection, spared + 1)
      );
    };
    return take() || (await this.shadow.client(name).barrier().then(take));
  }

  async #listen(name: string): Promise<void> {
    if (this.#listening.has(name)) return;
    this.#listening.add(name);
    await this.shadow.client(name).onPacketIn(({ cookie, frame }) => {
      if (hookedImplant(cookie) === undefined) return;
      const key = keyOf(name, frame);
      const entry = this.#hooked.get(key) ?? { times: 0, spared: new Map() };
      entry.times++;
      this.#hooked.set(key, entry);
      const [oldest = ''] = this.#hooked.size > MAX_REMEMBERED ? this.#hooked.keys() : [];
      this.#hooked.delete(oldest);
    });
  }
}

/** The headers tell frames apart well enough, and a controller may have asked for no more. */
function keyOf(name: string, frame: Buffer): string {
  return `${name} ${frame.toString('latin1', 0, 128)}`;
}
