import { type Child, startChild } from '../ipc/child.js';
import type { Store } from './store.js';

type WriteName = 'applyChanges' | 'prune' | 'putRecord' | 'pruneRecords';
export type Write = { [K in WriteName]: { method: K; args: Parameters<Store[K]> } }[WriteName];

export interface WriterMethods {
  write(url: string, write: Write): Promise<void>;
}

/** Writes to a database, in order, from a process of its own: SQLite would hold up this thread. */
export class StoreWriter {
  #child?: Child<WriterMethods>;

  constructor(private readonly url: string) {}

  applyChanges(...args: Parameters<Store['applyChanges']>): Promise<void> {
    return this.#write({ method: 'applyChanges', args });
  }

  prune(...args: Parameters<Store['prune']>): Promise<void> {
    return this.#write({ method: 'prune', args });
  }

  putRecord(...args: Parameters<Store['putRecord']>): Promise<void> {
    return this.#write({ method: 'putRecord', args });
  }

  pruneRecords(...args: Parameters<Store['pruneRecords']>): Promise<void> {
    return this.#write({ method: 'pruneRecords', args });
  }

  close(): void {
    void this.#child?.kill();
  }

  #write(write: Write): Promise<void> {
    if (!this.#child) {
      const purpose = 'writes to the database';
      this.#child = startChild<WriterMethods>(new URL('writer-main', import.meta.url), { purpose });
      void this.#child.ended.then(() => (this.#child = undefined));
    }
    return this.#child.call('write', this.url, write);
  }
}
