import type { PortRef } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import type { Limits } from './limits.js';

/** What `check` and `diff` accept. */
export interface AnalysisOptions extends WorkOptions {
  /** Ports that are down throughout. */
  readonly fail?: readonly PortRef[];
  /** With 1, each link and each watched port also fails in turn. */
  readonly failures?: number;
  readonly limits?: Limits;
}
