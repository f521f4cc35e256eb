import type { Actions } from './actions.js';
import type { Place } from './errors.js';
import type { Constraint } from './match.js';

export interface Group {
  readonly id: number;
  readonly type: 'all' | 'select' | 'indirect' | 'ff';
  readonly buckets: readonly Bucket[];
  /** Open vSwitch's `selection_method`. Each field's value is the mask of the bits that it hashes. */
  readonly selection?: {
    readonly method: string;
    readonly parameter: bigint;
    readonly fields: readonly Constraint[];
  };
  readonly place?: Place;
}

export interface Bucket {
  /** 1 by default in a select group, 0 in the others. */
  readonly weight: number;
  readonly watchPort?: number;
  readonly watchGroup?: number;
  readonly actions: Actions;
}

export interface Meter {
  readonly id: number;
  readonly unit: 'kbps' | 'pktps';
  readonly burst: boolean;
  readonly stats: boolean;
  readonly bands: readonly MeterBand[];
  readonly place?: Place;
}

export interface MeterBand {
  readonly type: 'drop' | 'dscp_remark';
  readonly rate: number;
  readonly burstSize: number;
  readonly precedenceLevel?: number;
}
