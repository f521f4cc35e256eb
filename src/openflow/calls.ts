import type { UnavailableError } from '../network/errors.js';

interface Range {
  readonly firstXid: number;
  readonly count: number;
  readonly onMessage: (bytes: Buffer, index: number) => void;
}

/** Silence is counted in ticks, so that a long pause of this process does not pass for one. */
const TICKS = 4;
const MAX_XID = 0xffffffff;

/** What a channel is waiting for: it routes replies by transaction id, and notices silence. */
export class Calls {
  readonly ended: Promise<UnavailableError>;
  #announceEnd?: (error: UnavailableError) => void;
  #endedBy?: UnavailableError;
  #nextXid = 1;
  readonly #ranges = new Set<Range>();
  readonly #waiting = new Set<(error: Error) => void>();
  #timer?: NodeJS.Timeout;
  #silentTicks = 0;

  constructor(
    private readonly timeoutMs: number,
    private readonly onSilence: () => void,
  ) {
    this.ended = new Promise((resolve) => (this.#announceEnd = resolve));
  }

  /** Returns the first of `count` ids in a row. None is 0, which switches use for events. */
  takeXids(count: number): number {
    if (this.#nextXid + count > MAX_XID) this.#nextXid = 1;
    this.#nextXid += count;
    return this.#nextXid - count;
  }

  /** Returns the function that stops listening. */
  listen(firstXid: number, count: number, onMessage: Range['onMessage']): () => void {
    const range = { firstXid, count, onMessage };
    this.#ranges.add(range);
    return () => this.#ranges.delete(range);
  }

  /** Returns whether anything listens for that id. */
  deliver(xid: number, bytes: Buffer): boolean {
    for (const { firstXid, count, onMessage } of this.#ranges) {
      if (xid < firstXid || xid >= firstXid + count) continue;
      this.#silentTicks = 0;
      onMessage(bytes, xid - firstXid);
      return true;
    }
    return false;
  }

  /** Waits for what `start` begins, or for the channel's end. */
  async wait(start: (done: () => void, fail: (error: Error) => void) => void): Promise<void> {
    this.assertOpen();
    let abort: (error: Error) => void = () => undefined;
    try {
      await new Promise<void>((resolve, reject) => {
        abort = reject;
        this.#waiting.add(abort);
        this.#timer ??= setInterval(() => {
          if (++this.#silentTicks >= TICKS) this.onSilence();
        }, this.timeoutMs / TICKS);
        start(resolve, reject);
      });
    } finally {
      this.#waiting.delete(abort);
      if (this.#waiting.size === 0) {
        clearInterval(this.#timer);
        this.#timer = undefined;
        this.#silentTicks = 0;
      }
    }
  }

  /** Counts as a sign of life. */
  progress(): void {
    this.#silentTicks = 0;
  }

  assertOpen(): void {
    if (this.#endedBy) throw this.#endedBy;
  }

  end(error: UnavailableError): void {
    this.#endedBy ??= error;
    for (const abort of this.#waiting) abort(this.#endedBy);
    this.#announceEnd?.(this.#endedBy);
  }
}
