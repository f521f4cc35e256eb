import { randomInt } from 'node:crypto';
import type { RuleOptions } from '../../network/rule.js';
import type { RuleFilter } from '../testbed.js';

/**
 * Every rule that WedgeTail puts on a switch has a cookie that begins 0x7774 ("wt"). The next 24
 * bits tell one witness from another, and the last 24 number its rules.
 */
const OURS = 0x7774n << 48n;
const OURS_MASK = 0xffffn << 48n;
const NUMBER_MASK = 0xffffffn;

/** Longer than any round, and short enough that a crash leaves nothing after a minute. */
export const HARD_TIMEOUT_S = 50;

export function isOurCookie(cookie: bigint): boolean {
  return (cookie & OURS_MASK) === OURS;
}

/** The response's rules are ours too, but they steer real traffic, and a scan must reckon with them. */
export function isWitnessCookie(cookie: bigint): boolean {
  return isOurCookie(cookie) && (cookie & ~NUMBER_MASK) !== OURS;
}

/** The cookies of one witness's rules. */
export class CookieRange {
  readonly #prefix: bigint;
  /** Selects all of these rules. */
  readonly filter: RuleFilter;

  /** Range 0 is the response engine's. */
  constructor(range = randomInt(1, 1 << 24)) {
    this.#prefix = OURS | (BigInt(range) << 24n);
    this.filter = { cookie: this.#prefix, cookieMask: 0xffffffffffn << 24n };
  }

  optionsFor(number: number): RuleOptions {
    const cookie = this.#prefix | BigInt(number);
    return { cookie, idleTimeout: 0, hardTimeout: HARD_TIMEOUT_S, flags: 0, importance: 0 };
  }

  /** Undefined for anyone else's cookie. */
  numberOf(cookie: bigint): number | undefined {
    return (cookie & ~NUMBER_MASK) === this.#prefix ? Number(cookie & NUMBER_MASK) : undefined;
  }
}
