/// <reference lib="esnext.disposable" preserve="true" />
import type { Network } from '../library/network.js';
import type { WorkOptions } from '../network/progress.js';
import type { AuditDocument } from '../report/documents/audit.js';
import type { ExecDocument, LinkDocument, PingDocument } from '../report/documents/testbed.js';
import type { TrajectoryDocument } from '../report/documents/trajectory.js';

/** A running testbed. A host's name may stand wherever a port's address, `SWITCH:PORT`, does. */
export interface StartedMininetContainer extends AsyncDisposable {
  /** With the addresses that they were given, or got by default. */
  readonly hosts: readonly { name: string; port: string; ips: string[]; mac: string }[];
  /** Runs a command on a host, with no shell, to its end. Commands run side by side. */
  exec(host: string, command: readonly string[], options?: ExecOptions): Promise<ExecDocument>;
  /** Pings between all hosts, or some, and says where each lost ping stopped. */
  ping(options?: PingOptions): Promise<PingDocument>;
  /** Cuts or mends the link at a port, or shapes both its directions. What is left out stays. */
  link(port: string, change: 'up' | 'down' | LinkChange): Promise<LinkDocument>;
  /**
   * Sends a packet into `from`, and follows it until the switches and the controller are done with
   * it. `packet` is in `ovs-ofctl` syntax. Hosts fill in the addresses, and `to` alone makes a ping.
   */
  send(options: {
    readonly from: string;
    readonly to?: string;
    readonly packet?: string;
  }): Promise<SentPacket>;
  /** Starts to capture at these ports. `stop` resolves with a pcapng file. */
  dump(...ports: [string, ...string[]]): Promise<{ stop(): Promise<Uint8Array> }>;
  /** The network with the tables that its switches hold now, for `check`, `trace`, `diff` or `audit`. */
  capture(): Promise<Network>;
  /** Probes these very switches against the tables that they hold now. */
  audit(options?: WorkOptions & { readonly seed?: number }): Promise<AuditDocument>;
  /** Sabotages switches, beside any earlier implants: `s3:drop`. */
  implant(...implants: [string, ...string[]]): Promise<void>;
  clearImplants(): Promise<void>;
  /** Resolves when nothing of the testbed remains. */
  stop(): Promise<void>;
}

export interface ExecOptions {
  readonly input?: string;
  readonly env?: Readonly<Record<string, string>>;
  /** It is killed then, and the result says so. */
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

export interface PingOptions {
  readonly from?: string | readonly string[];
  readonly to?: string | readonly string[];
  /** How long to keep trying; 3,000 by default. */
  readonly timeoutMs?: number;
}

/** 0 undoes a rate, loss or delay. */
export type LinkChange = Partial<
  Pick<LinkDocument, 'state' | 'rateMbps' | 'lossPercent' | 'delayMs'>
>;

/** What became of a packet, as taps on every port saw it. */
export interface SentPacket {
  readonly from: string;
  /** All its fields, with those that were left open. */
  readonly packet: string;
  readonly actual: TrajectoryDocument;
  /** `s1 → s2 → s2:1` */
  readonly path: string;
  /** It kept circling, and had to be stopped. */
  readonly loops: boolean;
}
