// Everything here is public for good. See docs/reference/testing.md.
export { matchers } from './matchers.js';
export { type ControllerOptions, MininetContainer } from './mininet-container.js';
export type { SentPacket, StartedMininetContainer } from './started.js';
