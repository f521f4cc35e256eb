// Everything here is public for good. See docs/reference/testing.md.
export type {
  ExecDocument as ExecResult,
  PingDocument as PingReport,
} from '../report/documents/testbed.js';
export { matchers } from './matchers.js';
export { type ControllerOptions, MininetContainer } from './mininet-container.js';
export type { SentPacket, StartedMininetContainer } from './started.js';
