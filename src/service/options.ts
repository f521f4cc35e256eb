import type { Network } from '../network/network.js';
import type { Address, Log, ProxyOptions } from '../proxy/options.js';
import type { RuntimeName } from '../shadow/runtimes/runtime.js';
import { parseLocation } from '../store/location.js';

export interface ServiceOptions {
  readonly http: Address;
  /** Without one, the API changes nothing. */
  readonly token?: string;
  readonly network?: Network;
  readonly db?: string;
  /** Holds what the database does not have yet. */
  readonly journalDir?: string;
  /** For ever, by default. */
  readonly retentionMs?: number;
  readonly runtime?: RuntimeName;
  readonly image?: string;
  /** Without it, the service only audits what is posted. */
  readonly watch?: WatchOptions;
  readonly log: Log;
}

export interface WatchOptions extends Pick<
  ProxyOptions,
  'listen' | 'controller' | 'tls' | 'pollMs' | 'thresholds' | 'addresses'
> {
  readonly policyFile?: string;
  readonly enforce: boolean;
  readonly webhook?: URL;
  readonly replica: boolean;
  /** Each kind of scan is off without its time. */
  readonly scanEveryMs?: number;
  readonly scanChangesMs?: number;
  readonly lossAllowance?: number;
  readonly delayAllowanceMs?: number;
}

/** The database, if another process can open it too. */
export function sharedUrl(db: string | undefined): string | undefined {
  const location = parseLocation(db);
  return location.dialect === 'sqlite' && location.file === undefined ? undefined : db;
}
