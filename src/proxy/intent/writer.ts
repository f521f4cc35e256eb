import { type ChildProcess, fork } from 'node:child_process';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Change } from '../../store/change.js';
import type { StoredRecord } from '../../store/records.js';

export type WriteOrder =
  | { readonly url: string; readonly id: number; readonly changes: readonly Change[] }
  | { readonly url: string; readonly pruneBefore: Date; readonly recordsOf?: string }
  | { readonly url: string; readonly network: string; readonly record: StoredRecord };

const MAIN = fileURLToPath(new URL(`writer-main${extname(import.meta.url)}`, import.meta.url));

/** Writes to a database from a process of its own. SQLite would hold up this thread, and the relaying. */
export class Writer {
  #child?: ChildProcess;
  /** The child answers in order, with an error's message or with `false`. */
  #waiting: ((failure: string | false) => void)[] = [];

  constructor(private readonly url: string) {}

  applyChanges(id: number, changes: readonly Change[]): Promise<void> {
    return this.#order({ url: this.url, id, changes });
  }

  prune(pruneBefore: Date): Promise<void> {
    return this.#order({ url: this.url, pruneBefore });
  }

  putRecord(network: string, record: StoredRecord): Promise<void> {
    return this.#order({ url: this.url, network, record });
  }

  pruneRecords(recordsOf: string, pruneBefore: Date): Promise<void> {
    return this.#order({ url: this.url, pruneBefore, recordsOf });
  }

  close(): void {
    this.#child?.kill('SIGKILL');
  }

  #order(order: WriteOrder): Promise<void> {
    return new Promise((resolve, reject) => {
      const child = (this.#child ??= this.#start());
      this.#waiting.push((failure) => (failure === false ? resolve() : reject(new Error(failure))));
      child.send(order);
    });
  }

  #start(): ChildProcess {
    // Detached, so that Ctrl-C does not end it before it has written the last changes.
    const child = fork(MAIN, {
      serialization: 'advanced',
      detached: true,
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    const lose = (): void => {
      if (this.#child !== child) return;
      this.close();
      this.#child = undefined;
      for (const answer of this.#waiting.splice(0))
        answer('the process that writes to it has ended');
    };
    child.on('message', (failure: string | false) => this.#waiting.shift()?.(failure));
    return child.on('error', lose).on('exit', lose);
  }
}
