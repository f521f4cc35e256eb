import type { AuditResult } from '../../detection/result.js';
import type { ConnectOptions } from '../../connect/connections.js';
import { reachSwitches } from '../../connect/switches.js';
import type { LiveSwitch } from '../../connect/live-switch.js';
import { UnavailableError } from '../../network/errors.js';
import type { Network } from '../../network/network.js';
import { freshSeed } from '../../network/random.js';
import { openConnections } from './connections.js';
import { type DryRun, dryRun } from './dry-run.js';
import { type LiveScanOptions, scanLive } from './scan.js';

interface LiveAuditOptions
  extends ConnectOptions, Omit<LiveScanOptions, 'seed' | 'taps' | 'unreached' | 'limits'> {
  readonly seed?: number;
}

/** Audits the switches that the network's `connect` addresses name. */
export function auditLive(network: Network, options: LiveAuditOptions = {}): Promise<AuditResult> {
  return withSwitches(network, options, scanLive);
}

/** Reads the switches, and lists what an audit would send to them and install. */
export function dryRunLive(network: Network, options: LiveAuditOptions = {}): Promise<DryRun> {
  return withSwitches(network, options, dryRun);
}

async function withSwitches<T>(
  network: Network,
  options: LiveAuditOptions,
  work: (
    network: Network,
    switches: Map<string, LiveSwitch>,
    options: LiveScanOptions,
  ) => Promise<T>,
): Promise<T> {
  const { witnesses = [], seed = freshSeed() } = options;
  const connections = openConnections(options);
  try {
    options.onProgress?.({ task: 'connecting to the switches' });
    const insistsOnWire = witnesses.includes('wire');
    const { switches, gaps, taps, limits } = await reachSwitches(
      network,
      connections,
      insistsOnWire || witnesses.length === 0,
    );
    if (insistsOnWire && switches.size > 0 && taps.size === 0) {
      const cause = limits[0]?.message ?? 'no address leads to a host whose interfaces can be read';
      throw new UnavailableError(`There is no wire witness: ${cause}.`, 'Leave out --witness.');
    }
    return await work(network, switches, { ...options, seed, taps, limits, unreached: gaps });
  } finally {
    await connections.close();
  }
}
