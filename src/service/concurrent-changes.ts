import { ChangedRules } from '../detection/changed-rules.js';
import type { Network } from '../network/network.js';
import type { FindingDocument } from '../report/documents/audit.js';
import type { Change } from '../store/change.js';

/** What changed while a scan ran, and which of its findings that may explain. */
export class ConcurrentChanges {
  readonly #rules: ChangedRules;

  /** `network` is what the scan predicts from. */
  constructor(network: Network) {
    this.#rules = new ChangedRules(network);
  }

  note(change: Change): void {
    for (const name of switchesOf(change))
      this.#rules.note(name, 'rule' in change ? change.rule : undefined);
  }

  noteSwitch(name: string): void {
    this.#rules.note(name);
  }

  explains({ suspects, evidence }: FindingDocument): boolean {
    const hops = evidence.flatMap(({ expected, actual }) =>
      [...expected, actual].flatMap((trajectory) => trajectory.hops),
    );
    const seen = hops.filter(({ frame }) => frame !== undefined);
    return [...new Set([...suspects, ...hops.map((hop) => hop.switch)])].some((name) => {
      const frames = seen.filter((hop) => hop.switch === name).map(({ frame = '' }) => frame);
      if (frames.length === 0) return this.#rules.has(name);
      return frames.some((frame) => this.#rules.affects(name, Buffer.from(frame, 'hex')));
    });
  }
}

export function switchesOf(change: Change): string[] {
  if (change.type === 'put-link') return change.link.map((end) => end.switch);
  return [change.type === 'put-switch' ? change.settings.name : change.switch];
}
