import { connectToParent } from '../../ipc/parent.js';
import { present } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import { unpackNetwork } from '../packed-network.js';
import type { JobMethods } from './job.js';
import type { ScanService } from './scan-job.js';

// The process behind `startJob`. Each kind of work loads only its own code.
let loaded: Network | undefined;

const methods: JobMethods = {
  check: async (posted) => (await (await import('./audit-job.js')).readPosted(posted)).network.name,
  audit: async (posted) => (await import('./audit-job.js')).auditPosted(posted, untilStopped()),
  scan: async (packed, order) => {
    const { scanThroughProxy } = await import('./scan-job.js');
    return scanThroughProxy(unpackNetwork(packed), order, service, untilStopped());
  },
  load: (packed) => void (loaded = unpackNetwork(packed)),
  trace: async (packet) => (await import('./trace-job.js')).traceAsJson(present(loaded), packet),
  impact: async (action, active) =>
    (await import('../../response/impact.js')).impactOf(action, active, present(loaded)),
};
const service = connectToParent<ScanService>(methods);

/** SIGTERM lets the work remove its shadow, or take its rules off the switches, and then fail. */
function untilStopped(): AbortSignal {
  const stop = new AbortController();
  process.on('SIGTERM', () => stop.abort());
  return stop.signal;
}
