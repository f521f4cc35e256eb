import type { Turns } from '../probing/testbed.js';

const IDLE_TURNS_KEPT = 16;
/** How many idle turns a busy one may last. In a large shadow, short turns would be nearly all overhead. */
const BUSY_TURN = 1.5;
const BUSY_TURN_PER_BRIDGE = 0.01;

/**
 * The daemon answers one question in each turn of its main loop, so a whole turn lies between two
 * answers. In it, every port hands its waiting frames to its switch.
 */
export class TurnLog {
  #askedUs: number[] = [];
  #answeredUs: number[] = [];
  #idleUs: number[] = [];

  constructor(private readonly bridges: number) {}

  /** The first quartile of the latest idle turns: a stall does not move it, and lasting slowness does. */
  get idleUs(): number {
    return this.#idleUs.toSorted((a, b) => a - b)[(this.#idleUs.length - 1) >> 2] ?? 0;
  }

  get busyUs(): number {
    return (BUSY_TURN + BUSY_TURN_PER_BRIDGE * this.bridges) * this.idleUs;
  }

  /** @param times of questions and their answers, by turns. */
  add(times: readonly number[], lastWasIdle: boolean): void {
    times.forEach((time, n) => (n % 2 === 0 ? this.#askedUs : this.#answeredUs).push(time));
    const [asked = 0, answered = 0] = times.slice(-2);
    if (lastWasIdle) this.#idleUs = [...this.#idleUs, answered - asked].slice(-IDLE_TURNS_KEPT);
  }

  /** The turns since the last call. Each packet is granted `spare` more than it is asked about. */
  take(spare: number): Turns {
    const [askedUs, answeredUs] = [this.#askedUs, this.#answeredUs];
    this.#askedUs = [];
    this.#answeredUs = [];
    return { idleUs: this.idleUs, busyUs: this.busyUs, askedUs, answeredUs, spare };
  }
}
