import { randomBytes } from 'node:crypto';
import type { Arrival } from '../network/trajectory.js';
import { frameLabel } from '../packet/label.js';
import { ethernetOf } from './ethernet.js';

/** Only IP frames have a label of their own. */
const IP_TYPES = [0x0800, 0x86dd];
const LOOKS_A_SECOND = 2000;
const MAX_HOPS = 64;
const KEPT = 10_000;

/** The switches at which one packet after another was sent to the controller. */
export class Paths {
  readonly #key = randomBytes(16);
  #young = new Map<string, string[]>();
  #old = new Map<string, string[]>();
  #finished: string[][] = [];
  #looks = 0;

  packetIn({ switch: name, frame }: Arrival): void {
    if (this.#looks >= LOOKS_A_SECOND || !IP_TYPES.includes(ethernetOf(frame).type)) return;
    this.#looks++;
    const label = frameLabel(this.#key, frame);
    const path = this.#young.get(label) ?? this.#old.get(label);
    if (!path) this.#young.set(label, [name]);
    else if (path.length < MAX_HOPS && !path.includes(name)) path.push(name);
  }

  /** A path is followed for one to two seconds. */
  everySecond(): void {
    this.#finished = [...this.#finished, ...this.#old.values()].slice(-KEPT);
    this.#old = this.#young;
    this.#young = new Map();
    this.#looks = 0;
  }

  list(): (readonly string[])[] {
    return [...this.#finished, ...this.#old.values(), ...this.#young.values()];
  }
}
