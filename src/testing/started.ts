/// <reference lib="esnext.disposable" preserve="true" />
import type { Network } from '../library/network.js';
import type { TrajectoryDocument } from '../report/documents/trajectory.js';

/** A running testbed. */
export interface StartedMininetContainer extends AsyncDisposable {
  /**
   * Sends a packet into `from`, which is `SWITCH:PORT`, and follows it until the switches and the
   * controller are done with it. `packet` is in `ovs-ofctl` syntax. Calls take turns.
   */
  send(options: { readonly from: string; readonly packet: string }): Promise<SentPacket>;
  /** The network with the tables that its switches hold now, for `check`, `trace`, `diff` or `audit`. */
  capture(): Promise<Network>;
  /** Resolves when nothing of the testbed remains. */
  stop(): Promise<void>;
}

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
