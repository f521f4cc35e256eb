import type { ChannelFindingKind, Finding } from '../detection/finding.js';
import { messageOf } from '../network/errors.js';
import type { PortRef } from '../network/ports.js';
import type { Arrival } from '../network/trajectory.js';
import type { Change } from '../store/change.js';
import type { Log } from './options.js';

export interface ProxyEvents {
  /** The intent changed, in this order. A snapshot already holds these, and may hold later ones. */
  changes: readonly Change[];
  finding: Finding &
    Pick<ChannelFinding, 'summary' | 'title'> & { readonly entries?: TableEntries };
  /** A reading of the switch's tables showed no difference of this kind. */
  agreement: { readonly switch: string; readonly kind: TableFindingKind };
  /** One of this switch's ports has gone up or down, however briefly. */
  portStatus: string;
  /** A switch, by name, now has a side channel. It comes again after each reconnection. */
  connect: string;
  disconnect: string;
  /** The controller deleted or changed some of WedgeTail's own rules on this switch. */
  ownRulesLost: string;
}

export type TableFindingKind = 'rule-removed' | 'table-edited';

/** All the differences of one kind that a switch has, in `ovs-ofctl` syntax. */
export interface TableEntries {
  /** The first of them, the newest first. */
  readonly listed: readonly { readonly intended?: string; readonly reported?: string }[];
  readonly count: number;
}

interface ChannelFinding {
  readonly kind: ChannelFindingKind;
  readonly suspects: readonly string[];
  readonly summary: string;
  /** Shorter, where the summary quotes a rule. */
  readonly title?: string;
  readonly port?: PortRef;
  readonly packets?: readonly Arrival[];
  /** Tells it from others of its kind and suspects. A repeat within a minute is not raised. */
  readonly topic?: string;
  /** The same, whoever the suspects are. */
  readonly identity?: string;
}

const REPEAT_MS = 60_000;
const MAX_TOPICS = 1000;

/** Listeners run after the relaying that caused the event, and cannot disturb it by failing. */
export class Events {
  readonly #listeners = new Map<keyof ProxyEvents, Set<(value: never) => unknown>>();
  readonly #raised = new Map<string, number>();

  constructor(private readonly log: Log) {}

  on<T extends keyof ProxyEvents>(
    event: T,
    listener: (value: ProxyEvents[T]) => unknown,
  ): () => void {
    const listeners = this.#listeners.get(event) ?? new Set();
    this.#listeners.set(event, listeners.add(listener));
    return () => listeners.delete(listener);
  }

  emit<T extends keyof ProxyEvents>(event: T, value: ProxyEvents[T]): void {
    for (const listener of this.#listeners.get(event) ?? []) {
      setImmediate(() => this.guard(`A listener for ${event}`, () => listener(value as never)));
    }
  }

  raise({ packets = [], topic, identity, ...finding }: ChannelFinding): void {
    const now = Date.now();
    for (const [key, at] of this.#raised) {
      if (now - at < REPEAT_MS && this.#raised.size < MAX_TOPICS) break;
      this.#raised.delete(key);
    }
    const key = JSON.stringify([finding.kind, identity ?? [finding.suspects, topic]]);
    if (this.#raised.has(key)) return;
    this.#raised.set(key, now);
    const evidence = packets.map((packet) => ({
      frame: packet.frame,
      sent: packet,
      expected: [],
      actual: { hops: [{ ...packet, parent: null }], exits: [] },
    }));
    this.emit('finding', { ...finding, evidence, witnesses: [], rules: [] });
  }

  /** Runs work, sync or async, whose failure is only to be logged. */
  guard(what: string, work: () => unknown): void {
    const logFailure = (error: unknown): void =>
      this.log.error(`${what} failed: ${messageOf(error)}`);
    try {
      const result = work();
      if (result !== undefined) Promise.resolve(result).catch(logFailure);
    } catch (error) {
      logFailure(error);
    }
  }
}

/** Logs that fail must not stop the relaying either. */
export function unfailing(log: Log): Log {
  const at = (level: keyof Log) => (message: string) => {
    try {
      log[level](message);
    } catch {
      // There is nowhere left to say it.
    }
  };
  return { info: at('info'), warn: at('warn'), error: at('error') };
}
