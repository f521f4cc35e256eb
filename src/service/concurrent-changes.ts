import { allActions } from '../network/actions.js';
import { fieldOf } from '../network/fields.js';
import { type Match, matches } from '../network/match.js';
import { type Network, actionListsOf } from '../network/network.js';
import { parseFrame } from '../packet/parse.js';
import type { FindingDocument } from '../report/documents/audit.js';
import type { Change } from '../store/change.js';

/** With more changed rules than this, all of a switch counts as changed. */
const MAX_MATCHES = 4096;

/** What changed while a scan ran, and which of its findings that may explain. */
export class ConcurrentChanges {
  /** By switch: the headers of the packets that it may now treat otherwise. */
  readonly #changed = new Map<string, Match[]>();
  readonly #isOnePass: boolean;

  /** `network` is what the scan predicts from. */
  constructor(network: Network) {
    this.#isOnePass = !reentersFirstTable(network);
  }

  note(change: Change): void {
    // Only in table 0 does a rule see a packet as it arrived.
    const isNarrow = 'rule' in change && change.rule.table === 0 && this.#isOnePass;
    const match = isNarrow ? change.rule.match : [];
    const headers = match.filter(({ field }) => fieldOf(field).kind === 'header');
    for (const name of switchesOf(change)) this.noteSwitch(name, headers);
  }

  noteSwitch(name: string, match: Match = []): void {
    const known = this.#changed.get(name) ?? [];
    if (known[0]?.length === 0) return;
    known.push(match);
    this.#changed.set(name, match.length === 0 || known.length > MAX_MATCHES ? [[]] : known);
  }

  explains({ suspects, evidence }: FindingDocument): boolean {
    const hops = evidence.flatMap(({ expected, actual }) =>
      [...expected, actual].flatMap((trajectory) => trajectory.hops),
    );
    const seen = hops.filter(({ frame }) => frame !== undefined);
    return [...new Set([...suspects, ...hops.map((hop) => hop.switch)])].some((name) => {
      const changed = this.#changed.get(name);
      if (!changed) return false;
      const packets = seen
        .filter((hop) => hop.switch === name)
        .map(({ frame = '' }) => parseFrame(Buffer.from(frame, 'hex')));
      return (
        packets.length === 0 ||
        changed.some((match) => packets.some((each) => matches(match, each)))
      );
    });
  }
}

export function switchesOf(change: Change): string[] {
  if (change.type === 'put-link') return change.link.map((end) => end.switch);
  return [change.type === 'put-switch' ? change.settings.name : change.switch];
}

function reentersFirstTable(network: Network): boolean {
  for (const action of allActions([...actionListsOf(network)].flat())) {
    if (action.type === 'resubmit' ? !action.table : 'table' in action && action.table === 0)
      return true;
  }
  return false;
}
