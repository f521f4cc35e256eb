import { type Deviation, suspectsOf } from '../detection/deviation.js';
import type { FaultGroup, FaultGroups } from '../detection/fault-groups.js';
import type { Finding } from '../detection/finding.js';
import type { Gap } from '../detection/result.js';
import { standsOut } from '../detection/retest.js';
import { type Retested, retestAll } from './retests.js';
import type { Sender } from './sender.js';

/**
 * How many of a group's deviations are retested before it is given up. Where nothing is ever lost,
 * a group that has failed this often keeps the audit from being clean anyway; and a slow way of
 * several switches takes many retests for each try.
 */
const MAX_TRIES = 6;
/** Loss and lateness at one switch are normal under load, and each instance has to be cleared on its own. */
const MAX_TRIES_UNDER_LOAD = 256;
const MAX_RETESTS_AT_ONCE = 16;

/**
 * Takes each deviation from being seen to being a finding, or not:
 *
 *     untested → retest → check the neighbour's word → narrow to one switch → confirmed
 *                   ↓                 ↓                        ↓
 *                 unconfirmed: a gap, unless it was cleared and load explains it
 */
export class Confirmer {
  constructor(
    readonly groups: FaultGroups,
    private readonly sender: Sender,
    private readonly announce: (finding: Finding) => void,
  ) {}

  /** Goes on until each group is confirmed or has nothing left to try. */
  async run(): Promise<void> {
    const hasTriesLeft = (group: FaultGroup): boolean =>
      group.unconfirmed.length <
      (this.#isExpectedUnderLoad(group) && group.suspects.length === 1
        ? MAX_TRIES_UNDER_LOAD
        : MAX_TRIES);
    for (;;) {
      // One retest usually settles a group; each that fails earns it more at a time.
      const deviations = this.groups
        .next(hasTriesLeft)
        .flatMap(({ untested, unconfirmed }) =>
          untested.splice(0, Math.min(1 + 2 * unconfirmed.length, MAX_RETESTS_AT_ONCE)),
        );
      if (deviations.length === 0) return;
      const retests = await retestAll(deviations, this.sender);
      for (const { deviation, outcome, delay } of retests) {
        if (outcome !== 'confirmed') this.groups.leaveUnconfirmed(deviation, outcome === 'cleared');
        if (delay) this.groups.add(delay);
      }
      for (const retested of await this.#checkNeighbours(retests.filter(isConfirmed)))
        await this.#narrow(retested);
    }
  }

  /** What was seen, and neither confirmed nor cleared. */
  gaps(): Gap[] {
    return this.groups.open().flatMap((group) => {
      const { untested, unconfirmed, suspects, action } = group;
      const isExcusable = this.#isExpectedUnderLoad(group);
      const uncleared = unconfirmed.filter(({ isCleared }) => !(isCleared && isExcusable));
      const open = [...uncleared.map(({ deviation }) => deviation), ...untested].filter(
        ({ entry }) => !this.sender.prober.hasChanged?.(entry),
      );
      if (open.length === 0) return [];
      const probes = open.length === 1 ? 'a probe' : `${open.length} probes`;
      const message = `${suspects.join(' or ')} seemed to ${action} ${probes}, but sending again did not settle it`;
      return [{ kind: 'unconfirmed', message, switch: suspects[0], example: open[0]?.entry }];
    });
  }

  #isExpectedUnderLoad({ action }: FaultGroup): boolean {
    const isLoss = action === 'drop' || action === 'misreport';
    return action === 'delay' || (isLoss && !this.sender.tolerance.isQuiet);
  }

  /** Returns those that stand. One that rests on a neighbour's word needs that word to pass a retest too. */
  async #checkNeighbours(confirmed: readonly Confirmed[]): Promise<Confirmed[]> {
    const doubts = confirmed.map(({ proof }) => this.#reportsBehind(proof));
    const checks = await retestAll(doubts.flat(), this.sender);
    for (const check of checks.filter(isConfirmed)) this.#confirm(check, check.proof);
    return confirmed.filter(({ deviation }, n) => {
      const stands = checks.every(
        (check) => check.outcome === 'cleared' || !doubts[n]?.includes(check.deviation),
      );
      if (!stands) this.groups.leaveUnconfirmed(deviation, false);
      return stands;
    });
  }

  /** The neighbours' reports that a deviation rests on, as misreports to be retested. */
  #reportsBehind({ hop, result }: Deviation): Deviation[] {
    if (!hop) return [];
    const relied = [
      ...hop.missing.slice(0, 1),
      ...hop.extra.slice(0, 1).map((sent) => ({ ...sent, port: sent.from.port })),
    ];
    return relied.flatMap(({ port, frame, metadata }): Deviation[] => {
      const peer = this.sender.cabling.peer({ switch: hop.arrival.switch, port });
      if (!peer || !hop.hearsay.includes(port)) return [];
      const entry = { switch: peer.switch, inPort: peer.port, frame, metadata };
      if (this.sender.maker.restart(result.probe, entry).prediction.loops) return [];
      // Whether an arrival is reported does not depend on the conversation that it is part of.
      const alone = { ...result, probe: { ...result.probe, conversation: undefined } };
      return [{ action: 'misreport', suspects: [peer.switch], entry, result: alone }];
    });
  }

  /**
   * Where the witness leaves a whole way open, the packet is sent in one switch further on. If the
   * fault is gone, it was the switch that was skipped.
   */
  async #narrow(retested: Confirmed): Promise<void> {
    const { proof } = retested;
    const { chain = [] } = proof;
    // A conversation cannot begin further on.
    if (chain.length < 2 || proof.result.probe.conversation) {
      this.#confirm(retested, proof);
      return;
    }
    if (this.groups.accountsFor(proof, 'sure')) return;
    const first = { ...proof, ...suspectsOf(chain.slice(0, 1)) };
    const rest = { ...proof, ...suspectsOf(chain.slice(1)) };
    if (proof.action === 'delay') return this.#narrowDelay(retested, first, rest);
    const [again] = await retestAll([rest], this.sender);
    if (isConfirmed(again)) await this.#narrow(again);
    else this.#confirm(retested, again?.outcome === 'cleared' ? first : proof);
  }

  /** A delay may come and go, so the whole way is retested beside its rest. */
  async #narrowDelay(retested: Confirmed, first: Deviation, rest: Deviation): Promise<void> {
    const [part, whole] = await retestAll([rest, retested.proof], this.sender);
    if (isConfirmed(part)) return this.#narrow(part);
    const isAtFirst =
      isConfirmed(whole) &&
      part?.outcome === 'cleared' &&
      standsOut(whole.record, part.record) &&
      this.sender.timer.exceedsTwoHops(whole.record.latencyUs ?? 0);
    if (isAtFirst) this.#confirm(retested, first);
    else this.groups.leaveUnconfirmed(retested.deviation, false);
  }

  #confirm({ deviation, record }: Confirmed, proof: Deviation): void {
    const finding = this.groups.confirm(deviation, proof, record);
    if (finding) this.announce(finding);
  }
}

type Confirmed = Retested & { readonly proof: Deviation };

function isConfirmed(retested: Retested | undefined): retested is Confirmed {
  return retested?.proof !== undefined;
}
