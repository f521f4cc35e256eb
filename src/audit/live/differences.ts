import { comparePorts } from '../../detection/compare-tables.js';
import { type SettledDifference, settleDifferences } from '../../detection/differences.js';
import type { Finding } from '../../detection/finding.js';
import type { Reconciled } from '../../live/reconcile.js';
import { type Network, switchOf } from '../../network/network.js';

/**
 * What the switches say that they hold and the file does not say. Of the ports, only those that
 * the file lacks are left: one that is missing or misplaced is a finding, and one that is down
 * leaves its rules untested.
 */
export function liveDifferences(
  file: Network,
  { network, reported, asGiven, differences }: Reconciled,
  findings: readonly Finding[],
): SettledDifference[] {
  const extraPorts = [...file.switches.values()]
    .flatMap((sw) => comparePorts(sw, switchOf(reported, sw.name)))
    .filter(({ intended }) => intended === undefined);
  const probed = { intended: network, reported, findings };
  return settleDifferences([...differences, ...extraPorts], asGiven, probed);
}
