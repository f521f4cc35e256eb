import type { Network } from '../network/network.js';
import type { WorkOptions } from '../network/progress.js';
import { openStore } from '../store/store.js';

export interface StoreOptions extends WorkOptions {
  /** A SQLite file or a mysql:// URL; by default, a database in memory. */
  readonly db?: string;
}

/** Stores networks, and returns what the database holds. A shadow is built from nothing else. */
export async function throughStore<const Networks extends readonly (Network | undefined)[]>(
  networks: Networks,
  { db, signal, onProgress }: StoreOptions,
): Promise<{ [Index in keyof Networks]: Networks[Index] }> {
  const store = await openStore(db);
  try {
    const stored: (Network | undefined)[] = [];
    for (const network of networks) {
      const id = network && (await store.saveNetwork(network, { signal, onProgress }));
      stored.push(
        id === undefined ? undefined : await store.loadNetwork(id, { signal, onProgress }),
      );
    }
    return stored as unknown as Networks;
  } finally {
    await store.close();
  }
}
