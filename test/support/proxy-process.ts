import type { ProxyOptions } from '../../src/proxy/options.js';
import { startProxy } from '../../src/proxy/proxy.js';
import { openStore } from '../../src/store/store.js';

// A proxy in a process of its own, to be killed or measured. It ends when its input closes.
const { db, ...options } = JSON.parse(process.argv[2] ?? '') as Omit<
  ProxyOptions,
  'store' | 'log'
> & { db: string };
const log = { info: () => undefined, warn: () => undefined, error: console.error };
const proxy = await startProxy({ ...options, store: await openStore(db), storeUrl: db, log });
console.log(JSON.stringify(proxy.address));
process.stdin.resume().on('end', () => process.exit());
