import { capture } from '../../connect/capture/capture.js';
import type { ConnectOptions } from '../../connect/connections.js';
import type { IgnoreList } from '../../detection/ignore.js';
import { discoverLinks } from '../../live/link-discovery.js';
import type { WorkOptions } from '../../network/progress.js';
import { openConnections } from './connections.js';

interface LiveCaptureOptions extends ConnectOptions, WorkOptions {
  /** Sends frames to find the cabled links. */
  readonly discover?: boolean;
  readonly topology?: string;
  readonly ratePerSecond?: number;
  readonly ignore?: IgnoreList;
}

/** Connects to the targets, reads them into a network, and disconnects. */
export async function captureLive(
  targets: readonly string[],
  options: LiveCaptureOptions,
): ReturnType<typeof capture> {
  const { discover, topology, ratePerSecond, ignore, signal, onProgress } = options;
  signal?.throwIfAborted();
  const connections = openConnections(options);
  try {
    return await capture(targets, connections, {
      ...{ ignore, topology, signal, onProgress },
      discoverLinks: discover
        ? (...found) => discoverLinks(...found, { ratePerSecond, signal })
        : undefined,
    });
  } finally {
    await connections.close();
  }
}
