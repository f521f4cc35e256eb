// Everything here is public for good. See docs/reference/library.md.
export { type AuditOptions, audit } from './library/audit.js';
export { type CaptureOptions, type LiveOptions, capture } from './library/live.js';
export { type Loop, type LoopWatcher, watchLoops } from './library/loops.js';
export { type Network, type NetworkSource, load } from './library/network.js';
export { type PacketOptions, check, diff, trace } from './library/predict.js';
export { InputError, UnavailableError } from './network/errors.js';
export type { Progress, WorkOptions } from './network/progress.js';
export type {
  AuditDocument as AuditReport,
  FindingDocument as Finding,
} from './report/documents/audit.js';
export type { CheckDocument as CheckReport } from './report/documents/check.js';
export type { DiffDocument as DiffReport } from './report/documents/diff.js';
export type { TraceDocument as TraceReport } from './report/documents/trace.js';
export type { TrajectoryDocument as Trajectory } from './report/documents/trajectory.js';
