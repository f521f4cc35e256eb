import type { Network } from '../network/network.js';
import type { Store } from '../store/store.js';

export interface ProxyOptions {
  /** Where switches connect. Port 0 picks a free one. */
  readonly listen: ProxyAddress;
  readonly controller: ProxyAddress;
  /** Either side may use TLS, whatever the other does. */
  readonly tls?: { readonly switches?: ProxyCredentials; readonly controller?: ProxyCredentials };
  /** Names switches by dpid, and gives cabling and first rules. Its name is the intent's. */
  readonly network?: Network;
  readonly store: Store;
  /** The file or server that `store` is. With it, another process writes, and relaying never waits. */
  readonly storeUrl?: string;
  /** Holds changes until the database has them. Without it, a crash loses those. */
  readonly journalDir?: string;
  /** How long history is kept; for ever, by default. It prunes every network of the database. */
  readonly retentionMs?: number;
  /** How often each switch's tables are read and compared with the intent. 10 s by default. */
  readonly pollMs?: number;
  readonly thresholds?: Thresholds;
  /** By IPv4 address: the MAC address that alone may claim it, or `any` if it is shared. */
  readonly addresses?: Readonly<Record<string, string>>;
  readonly log: Log;
}

export type ProxyAddress =
  { readonly host: string; readonly port: number } | { readonly path: string };

/** In PEM. The peer must show a certificate that `ca` has signed. */
export interface ProxyCredentials {
  readonly key: string | Buffer;
  readonly cert: string | Buffer;
  readonly ca: string | Buffer;
  /** The name that the controller's certificate must have. Those of `ovs-pki` have none. */
  readonly serverName?: string;
}

export interface Thresholds {
  /** Packet-ins a second from one switch. Learned, by default. */
  readonly packetInsPerSwitch?: number;
  /** Packet-ins a second from all switches together. Learned, by default. */
  readonly packetInsInSum?: number;
  /** How long rates are watched before a learned threshold holds. 60 s by default. */
  readonly learningMs?: number;
  /** The rules that one switch may hold. By default only its own "table full" counts. */
  readonly rulesPerSwitch?: number;
}

/** A pino logger fits. Messages may quote what a switch said. */
export type Log = Record<'info' | 'warn' | 'error', (message: string) => void>;
