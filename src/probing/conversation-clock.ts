import { conversationOf, isConversation } from './conversation.js';
import type { Probe } from './probe.js';

/**
 * A tracker drops a half-open connection after 30 s, and Open vSwitch 3.1 can abort on a packet of
 * a translated one that has just expired. The rest of that time is for the round that sends it.
 */
const MAX_IDLE_MS = 20_000;

/** Keeps a slow conversation from going on once its entries may have expired. */
export class ConversationClock {
  /** By opening probe, when each of its conversation's packets was first sent. */
  readonly #times = new Map<Probe, number[]>();

  /** Whether the probe may be sent now, which it is then taken to be. */
  admits(probe: Probe, now = performance.now()): boolean {
    if (!isConversation(probe)) return true;
    const { opening, sent } = conversationOf(probe);
    const times = this.#times.get(opening) ?? [];
    this.#times.set(opening, times);
    times[sent.length] ??= now;
    // An entry that only one direction passes was last refreshed two packets ago.
    return now - (times[Math.max(0, sent.length - 2)] ?? now) < MAX_IDLE_MS;
  }
}
