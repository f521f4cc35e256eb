import type { IpcCalls } from '../../ipc/calls.js';
import { type Child, startChild } from '../../ipc/child.js';
import type { AuditDocument } from '../../report/documents/audit.js';
import type { ImpactDocument } from '../../report/documents/service.js';
import type { ResponseAction } from '../../response/action.js';
import type { PackedNetwork } from '../packed-network.js';
import type { PostedAudit } from './audit-job.js';
import type { ScanOrder, ScanOutcome, ScanService } from './scan-job.js';
import type { TracedPacket } from './trace-job.js';

/** What the service may ask of a job's process. */
export interface JobMethods {
  /** Returns the network's name, if the request is sound. */
  check(posted: PostedAudit): Promise<string>;
  audit(posted: PostedAudit): Promise<AuditDocument>;
  scan(network: PackedNetwork, order: ScanOrder): Promise<ScanOutcome>;
  /** The network for `trace` and `impact`. */
  load(network: PackedNetwork): void;
  trace(packet: TracedPacket): Promise<string>;
  impact(action: ResponseAction, active: readonly ResponseAction[]): Promise<ImpactDocument>;
}

/** Analysis keeps a thread busy for seconds, and may run out of memory, so it has its own process. */
export function startJob(signal?: AbortSignal, methods?: ScanService): Child<JobMethods> {
  signal?.throwIfAborted();
  const module = new URL('job-main', import.meta.url);
  return startChild(module, { purpose: 'did the work', methods, signal });
}

/** One piece of work in a fresh process, which has ended when this returns. */
export async function inJob<T>(
  work: (job: IpcCalls<JobMethods>) => Promise<T>,
  signal: AbortSignal,
  methods?: ScanService,
): Promise<T> {
  const job = startJob(signal, methods);
  try {
    return await work(job);
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    await job.kill();
  }
}
