import { basename } from 'node:path';
import { InputError, formatPlace } from '../../../network/errors.js';
import type { Topology } from '../topology.js';
import type { CommandOutput } from './outputs.js';

/**
 * The best first. OpenFlow 1.0 cannot show instructions, so it prints `goto_table` as `resubmit`;
 * `ovs-appctl` adds rules that no controller installed. Text with no banner has the version ''.
 */
const VERSIONS = ['1.3', '1.4', '1.5', '', '1.2', '1.1', '1.0', 'appctl'];

/**
 * Reads the best of one bridge's lists of ports, and sets the others aside. A damaged one
 * gives way to the next; if all are damaged, the best one's error stands.
 */
export async function readBest<T>(
  outputs: readonly CommandOutput[],
  read: (output: CommandOutput) => T | Promise<T>,
  topology: Topology,
): Promise<{ output: CommandOutput; value: T } | undefined> {
  const ranked = outputs.toSorted((a, b) => rankOf(a) - rankOf(b));
  const failures: InputError[] = [];
  for (const [index, output] of ranked.entries()) {
    try {
      const value = await read(output);
      for (const { reason, place = output.place } of failures) {
        topology.setAside(`set aside: ${reason}`, place);
      }
      for (const other of ranked.slice(index + 1)) {
        topology.setAside(reasonToPrefer(output), other.place);
      }
      return { output, value };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      failures.push(error);
    }
  }
  if (failures[0]) throw failures[0];
  return undefined;
}

export function rankOf({ kind, text }: CommandOutput): number {
  const head = text.slice(0, 4096);
  const banner = /(?:OFP|NX)S?T_\w+ (?:reply )?(?:\(OF(1\.\d)\))?/.exec(head);
  const unnamed = /^(?:table_id=\d+, )?duration=/m.test(head) ? 'appctl' : '';
  const rank = VERSIONS.indexOf(banner ? (banner[1] ?? '1.0') : unnamed);
  // Of the two lists of ports, only `show` has the datapath id.
  const lacksDpid = kind === 'ports' && !head.includes('dpid:');
  return (rank < 0 ? VERSIONS.length : rank) + (lacksDpid ? VERSIONS.length : 0);
}

function reasonToPrefer({ kind, file, place }: CommandOutput): string {
  return `set aside: ${formatPlace({ ...place, file: basename(file) })} gives this bridge's ${kind}.`;
}
