import type { Log } from '../proxy/options.js';
import type { Store } from '../store/store.js';
import type { EventStream } from './event-stream.js';
import type { Metrics } from './metrics.js';
import type { ServiceOptions } from './options.js';
import type { Records } from './records.js';

/** What every part of the service uses. */
export interface Core {
  readonly options: ServiceOptions;
  readonly store: Store;
  readonly records: Records;
  readonly events: EventStream;
  readonly metrics: Metrics;
  readonly log: Log;
}
