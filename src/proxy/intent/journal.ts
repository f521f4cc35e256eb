import { readdirSync, rmSync } from 'node:fs';
import { open as openFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Change } from '../../store/change.js';
import { RecordFile, readRecords } from './record-file.js';

/** Changes that the database is given together. They are in memory, in a file, or both. */
interface Segment {
  path?: string;
  changes?: Change[];
  count: number;
  /** How many of them are known to be on the disk itself. */
  synced?: number;
}

const NAME = /^changes-(\d+)\.log$/;
/** This bounds a transaction, and how long handing it over holds up the relaying. */
const SEGMENT_CHANGES = 2000;
/** Older segments than these are read back from their files, so that an outage costs no memory. */
const SEGMENTS_IN_MEMORY = 16;

/** The changes that the database does not have yet, oldest first. */
export class Journal {
  readonly #segments: Segment[] = [];
  #open?: { segment: Segment; file?: RecordFile };
  #lastNumber = 0;

  constructor(
    private readonly dir: string | undefined,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  get backlog(): number {
    return this.#segments.reduce((sum, { count }) => sum + count, 0);
  }

  /** Yields what an earlier run left, and queues it for the database. */
  *recover(): Generator<Change> {
    if (this.dir === undefined) return;
    for (const name of readdirSync(this.dir)
      .filter((each) => NAME.test(each))
      .sort()) {
      const path = join(this.dir, name);
      const changes = this.#read(path);
      this.#lastNumber = Number(NAME.exec(name)?.[1]);
      this.#segments.push({ path, count: changes.length });
      yield* changes;
    }
  }

  append(changes: readonly Change[]): void {
    for (let start = 0; start < changes.length; start += SEGMENT_CHANGES) {
      const part = changes.slice(start, start + SEGMENT_CHANGES);
      const open = (this.#open ??= this.#begin());
      open.segment.changes?.push(...part);
      open.segment.count += part.length;
      try {
        open.file?.append(part);
      } catch (error) {
        this.onFailure(error);
        this.seal(false);
      }
      if (open.segment.count >= SEGMENT_CHANGES) this.seal();
    }
  }

  /** The oldest changes, which stay in the journal until `shift`. */
  peek(): readonly Change[] | undefined {
    const [oldest] = this.#segments;
    if (!oldest) return undefined;
    if (oldest === this.#open?.segment) this.seal();
    return oldest.changes ?? (oldest.path === undefined ? [] : this.#read(oldest.path));
  }

  shift(): void {
    const path = this.#segments[0]?.path;
    // A file left behind would be replayed over newer changes, so it must go first.
    if (path !== undefined) rmSync(path, { force: true });
    this.#segments.shift();
  }

  /** Guards what the database is slow to take against a loss of power too. */
  async sync(): Promise<void> {
    for (const segment of [...this.#segments]) {
      if (segment.path === undefined || segment.synced === segment.count) continue;
      segment.synced = segment.count;
      try {
        const file = await openFile(segment.path, 'r+');
        await file.datasync().finally(() => file.close());
      } catch (error) {
        // It is no failure if the database has taken the segment meanwhile.
        if (this.#segments.includes(segment)) this.onFailure(error);
      }
    }
  }

  /** Ends the segment that is being written. */
  seal(isWhole = true): void {
    if (!this.#open) return;
    const { segment, file } = this.#open;
    this.#open = undefined;
    file?.close();
    if (file && isWhole && this.#segments.length > SEGMENTS_IN_MEMORY) segment.changes = undefined;
  }

  #begin(): { segment: Segment; file?: RecordFile } {
    const segment: Segment = { changes: [], count: 0 };
    this.#segments.push(segment);
    if (this.dir === undefined) return { segment };
    try {
      const file = new RecordFile(
        join(this.dir, `changes-${String(++this.#lastNumber).padStart(12, '0')}.log`),
      );
      segment.path = file.path;
      return { segment, file };
    } catch (error) {
      this.onFailure(error);
      return { segment };
    }
  }

  #read(path: string): Change[] {
    const { records, lostBytes } = readRecords(path);
    if (lostBytes > 0)
      this.onFailure(new Error(`the last ${lostBytes} bytes of ${path} are damaged`));
    return (records as Change[][]).flat();
  }
}
