import type { ProbeClass } from '../../probing/plan.js';
import type { Zone } from '../../probing/ranking/zones.js';
import type { AuditDocument } from '../../report/documents/audit.js';
import type { ServiceOptions, WatchOptions } from '../options.js';
import type { PackedNetwork, PackedSwitch } from './packed-network.js';

/** The body of a request for an audit, as it came. */
export interface PostedAudit extends Pick<ServiceOptions, 'runtime' | 'image'> {
  readonly text: string;
  readonly isJson: boolean;
}

export interface ScanOrder
  extends
    Pick<ServiceOptions, 'runtime' | 'image'>,
    Pick<WatchOptions, 'lossAllowance' | 'delayAllowanceMs'> {
  readonly focus?: readonly string[];
  readonly classes?: readonly ProbeClass[];
  readonly zones?: readonly Zone[];
}

/** What a side channel carries, either way. Without bytes, it has ended. */
export interface ChannelMessage {
  readonly type: 'channel';
  readonly switch: string;
  readonly bytes?: Buffer;
}

export type ToJob =
  | { readonly type: 'check' | 'audit'; readonly posted: PostedAudit }
  // A scan's switches come one by one before it.
  | { readonly type: 'switch'; readonly packed: PackedSwitch }
  | {
      readonly type: 'scan';
      readonly network: PackedNetwork;
      /** Of OpenFlow, for each switch that has a side channel. */
      readonly versions: ReadonlyMap<string, number>;
      readonly order: ScanOrder;
    }
  | ChannelMessage;

export type FromJob =
  | { readonly type: 'done'; readonly report?: AuditDocument }
  | { readonly type: 'failed'; readonly message: string; readonly isInput: boolean }
  // They come before the packet-outs that carry them.
  | { readonly type: 'tokens'; readonly tokens: readonly string[] }
  | ChannelMessage;
