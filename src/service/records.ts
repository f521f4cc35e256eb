import { mkdirSync, readFileSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UnavailableError, messageOf } from '../network/errors.js';
import type { Log } from '../proxy/options.js';
import type { RecordQuery, StoredRecord } from '../store/records.js';
import type { Store } from '../store/store.js';

const RETRY_MS = 1000;
const CLOSE_WAIT_MS = 3000;
/** During an outage, reports beyond this many characters are given up, the oldest first. */
const MAX_WAITING_REPORTS = 128 * 2 ** 20;

/** Takes each record to a file at once, and from there to the database as soon as it can. */
export class Records {
  /** Why the last write to the database failed, until one succeeds. */
  error?: string;
  readonly #unstored = new Map<string, StoredRecord>();
  #storing?: Promise<void>;
  #isClosed = false;

  /** Without `dir`, a crash loses what the database does not have yet. */
  constructor(
    private readonly store: Store,
    private readonly network: string,
    private readonly dir: string | undefined,
    private readonly log: Log,
    private readonly writer: Pick<Store, 'putRecord' | 'pruneRecords'> = store,
  ) {
    if (dir === undefined) return;
    try {
      mkdirSync(dir, { recursive: true, mode: 0o700 });
      for (const file of readdirSync(dir).filter((name) => name.endsWith('.json')))
        this.#recover(join(dir, file));
    } catch (error) {
      const reason = `The journal in ${dir} cannot be used: ${messageOf(error)}.`;
      throw new UnavailableError(reason, 'Name a folder that can be written, with --journal.');
    }
    if (this.backlog > 0) this.#storing = this.#storeAll();
  }

  get backlog(): number {
    return this.#unstored.size;
  }

  put(record: StoredRecord): void {
    this.#unstored.set(fileOf(record), record);
    this.#onDisk(record, (path) => {
      // An action has effects that outlive the machine's memory.
      const options = { mode: 0o600, flush: record.kind === 'action' };
      writeFileSync(`${path}.part`, JSON.stringify(record), options);
      renameSync(`${path}.part`, path);
    });
    if (record.kind === 'report') this.#dropOldReports();
    this.#storing ??= this.#storeAll();
  }

  async read(query: RecordQuery): Promise<StoredRecord[]> {
    const { kind, id, onlyOpen } = query;
    const waiting = [...this.#unstored.values()].filter(
      (each) => each.kind === kind && (id ?? each.id) === each.id,
    );
    if (id !== undefined && waiting.length > 0) return waiting;
    const stored = await this.store.readRecords(this.network, query);
    const latest = new Map([...stored, ...waiting].map((each) => [each.id, each]));
    return [...latest.values()].filter((each) => !onlyOpen || each.closedAtMs === undefined);
  }

  prune(before: Date): Promise<void> {
    return this.writer.pruneRecords(this.network, before);
  }

  async close(): Promise<void> {
    if (this.error === undefined)
      await Promise.race([this.#storing, sleep(CLOSE_WAIT_MS, undefined, { ref: false })]);
    this.#isClosed = true;
  }

  async #storeAll(): Promise<void> {
    await sleep(0);
    for (const [file, record] of this.#unstored) {
      if (this.#isClosed) break;
      try {
        await this.writer.putRecord(this.network, record);
        this.error = undefined;
        if (this.#unstored.get(file) === record) this.#forget(record);
      } catch (error) {
        if (this.error === undefined)
          this.log.error(
            `Records are kept back until the database takes them: ${messageOf(error)}`,
          );
        this.error = messageOf(error);
        await sleep(RETRY_MS, undefined, { ref: false });
      }
      // What failed or has changed meanwhile goes to the back, so that it holds up no other.
      const left = this.#unstored.get(file);
      if (left && this.#unstored.delete(file)) this.#unstored.set(file, left);
    }
    this.#storing = undefined;
  }

  #recover(path: string): void {
    try {
      const record = JSON.parse(readFileSync(path, 'utf8')) as StoredRecord;
      this.#unstored.set(fileOf(record), record);
    } catch (error) {
      renameSync(path, `${path}.damaged`);
      this.log.error(`${path} is damaged, and was set aside: ${messageOf(error)}`);
    }
  }

  #dropOldReports(): void {
    const reports = [...this.#unstored.values()].filter(({ kind }) => kind === 'report');
    let size = reports.reduce((sum, { body }) => sum + body.length, 0);
    for (const report of reports.sort((a, b) => a.madeAtMs - b.madeAtMs).slice(0, -1)) {
      if (size <= MAX_WAITING_REPORTS) break;
      size -= report.body.length;
      this.#forget(report);
      this.log.error(`The report of ${report.id} is lost: too many wait for the database.`);
    }
  }

  #forget(record: StoredRecord): void {
    this.#unstored.delete(fileOf(record));
    this.#onDisk(record, (path) => rmSync(path, { force: true }));
  }

  #onDisk(record: StoredRecord, work: (path: string) => void): void {
    try {
      if (this.dir !== undefined) work(join(this.dir, fileOf(record)));
    } catch (error) {
      this.log.error(`The journal failed, so a crash may lose a record: ${messageOf(error)}`);
    }
  }
}

function fileOf({ kind, id }: StoredRecord): string {
  return `${kind}-${id}.json`;
}
