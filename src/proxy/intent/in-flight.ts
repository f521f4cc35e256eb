import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import type { Mod } from './command.js';
import { RecordFile, readRecords } from './record-file.js';

/** One write: mods that are about to be sent, and the numbers of those that the journal now has. */
interface Entry {
  readonly sent: readonly Sent[];
  /** The bytes of all that were sent, in their order. */
  readonly bytes: Uint8Array;
  readonly settled: readonly number[];
}

type Sent = readonly [
  number: number,
  name: string,
  atMs: number,
  tableIds: boolean,
  refusal?: string,
];

const NAME = 'in-flight.log';
const COMPACT_BYTES = 16 * 2 ** 20;

/**
 * Notes each mod on disk before the switch gets it. After a crash, a rule that the switch took but
 * had not yet confirmed is then known to be the controller's, and accuses nobody.
 */
export class InFlight {
  #file: RecordFile;
  readonly #open = new Map<Mod, Sent>();
  #unwritten: Mod[] = [];
  #settled: number[] = [];
  #lastNumber = 0;

  /** Forgets what an earlier run left. */
  constructor(private readonly dir: string) {
    this.#file = new RecordFile(join(dir, NAME));
  }

  sending(name: string, mod: Mod): void {
    this.#open.set(mod, [++this.#lastNumber, name, mod.atMs, mod.tableIds, mod.refusal]);
    this.#unwritten.push(mod);
  }

  settled(mod: Mod): void {
    const [number] = this.#open.get(mod) ?? [];
    if (number !== undefined) this.#settled.push(number);
    this.#open.delete(mod);
  }

  write(): void {
    if (this.#unwritten.length === 0 && this.#settled.length === 0) return;
    const entry = this.#entryOf(this.#unwritten, this.#settled);
    this.#unwritten = [];
    this.#settled = [];
    if (this.#file.size < COMPACT_BYTES) {
      this.#file.append(entry);
      return;
    }
    const fresh = new RecordFile(join(this.dir, `${NAME}.new`));
    const stale = this.#file;
    try {
      fresh.append(this.#entryOf([...this.#open.keys()], []));
      renameSync(fresh.path, join(this.dir, NAME));
      this.#file = fresh;
    } finally {
      (this.#file === fresh ? stale : fresh).close();
    }
  }

  close(): void {
    this.#file.close();
  }

  #entryOf(mods: readonly Mod[], settled: readonly number[]): Entry {
    const open = mods.filter((mod) => this.#open.has(mod));
    const sent = open.map((mod) => this.#open.get(mod) as Sent);
    return { sent, bytes: Buffer.concat(open.map(({ bytes }) => bytes)), settled };
  }
}

/** The mods whose fate an earlier run never learned, in order, each with its switch's name. */
export function recoverInFlight(dir: string): (readonly [string, Mod])[] {
  const path = join(dir, NAME);
  const open = new Map<number, readonly [string, Mod]>();
  for (const entry of existsSync(path) ? (readRecords(path).records as Entry[]) : []) {
    let rest = Buffer.from(entry.bytes);
    for (const [number, name, atMs, tableIds, refusal] of entry.sent) {
      const bytes = rest.subarray(0, rest.readUInt16BE(2));
      rest = rest.subarray(bytes.length);
      open.set(number, [name, { bytes, atMs, tableIds, refusal }]);
    }
    for (const number of entry.settled) open.delete(number);
  }
  return [...open.values()];
}
