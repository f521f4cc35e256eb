import type { Finding, RetestRecord } from '../detection/finding.js';
import type { Gap } from '../detection/result.js';
import { Retest, type Tolerance } from '../detection/retest.js';
import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import type { Match } from '../network/match.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { Random } from '../network/random.js';
import type { Arrival, Packet } from '../network/trajectory.js';
import { withFreshToken } from '../probing/token.js';
import type { TopPriorityRules } from '../probing/witnesses/top-priority-rules.js';
import type { Injector } from './injector.js';
import { withGoodIpv4Checksum } from './harmless-frames.js';
import { crossingEvidence, witnessAt } from './link-evidence.js';
import { type InjectionResult, type Injection, latencyOf, outOf } from './injection.js';
import { MIN_FREE_ENTRIES } from './switch-connection.js';
import type { Taps } from '../connect/taps.js';

/** A frame to send over one link, past the tables at both ends. */
export interface LinkCrossing extends Packet {
  readonly from: PortRef;
  readonly labels: readonly Match[];
}

interface LinkSetting {
  readonly cabling: Cabling;
  readonly injector: Injector;
  readonly topPriority: TopPriorityRules;
  readonly random: Random;
  readonly tolerance: Tolerance;
  readonly taps?: Taps;
  readonly announce: (finding: Finding) => void;
}

type Symptom = 'drop' | 'delay';

interface Affected {
  readonly outcome: InjectionResult;
  readonly latencyUs?: number;
}

/** Copies differ only in their payload, so a switch that counts takes one in a round. */
const COPIES = { postcards: 16, counted: 2 };
const MAX_RETESTS_PER_LINK = 6;

/**
 * What is known of each direction of each link. A probe crosses two links besides its switch, so
 * before the switch is blamed, the same frames are sent over those links alone.
 */
export class Links {
  readonly gaps: Gap[] = [];
  readonly #findings = new Map<string, Finding>();
  readonly #states = new Map<string, 'slow' | 'broken'>();
  readonly #retests = new Map<string, number>();

  constructor(readonly setting: LinkSetting) {}

  get findings(): Finding[] {
    return [...this.#findings.values()];
  }

  /** Whether a frame sent out of this port gets where the file says, and in good time. */
  isSound(from: PortRef): boolean {
    return (
      this.setting.injector.connections.has(from.switch) && !this.#states.has(portAddress(from))
    );
  }

  isBroken(from: PortRef): boolean {
    return this.#states.get(portAddress(from)) === 'broken';
  }

  hasFreeEntries(name: string): boolean {
    return (this.setting.injector.connections.get(name)?.freeEntries ?? 0) >= MIN_FREE_ENTRIES;
  }

  canCatch(arrival: Arrival): boolean {
    return this.hasFreeEntries(arrival.switch) && this.setting.topPriority.of(arrival).length === 0;
  }

  /** No probe is sent by these ports, or by those that the file links them to. */
  close(...ports: PortRef[]): void {
    for (const port of ports.flatMap((each) => [each, this.setting.cabling.peer(each) ?? each])) {
      this.#states.set(portAddress(port), 'broken');
    }
  }

  /** Findings with the same key are one fault, seen twice. */
  report(key: string, finding: Finding): void {
    const earlier = this.#findings.get(key);
    if (!earlier) this.setting.announce(finding);
    const evidence = [...(earlier?.evidence ?? []), ...finding.evidence];
    this.#findings.set(key, { ...(earlier ?? finding), evidence });
  }

  /** Returns the addresses of the ports whose links lost a frame, and of those that were slow. */
  async check(crossings: readonly LinkCrossing[]): Promise<Record<Symptom, Set<string>>> {
    const outcomes = await this.setting.injector.inject(
      crossings.map((each) => this.injectionOver(each)),
    );
    return this.judge(crossings, outcomes);
  }

  /** The same, for crossings that have been made. A link that looks faulty is retested. */
  async judge(
    crossings: readonly LinkCrossing[],
    outcomes: readonly InjectionResult[],
  ): Promise<Record<Symptom, Set<string>>> {
    const { delayUs } = this.setting.tolerance;
    const doubted = { drop: new Set<string>(), delay: new Set<string>() };
    const quickest = new Map<string, { crossing: LinkCrossing; latencyUs: number }>();
    for (const [n, crossing] of crossings.entries()) {
      const address = portAddress(crossing.from);
      const outcome = present(outcomes[n]);
      const latencyUs = this.#latency(crossing, outcome);
      if (latencyUs === undefined) {
        if (!doubted.drop.has(address) && outcome.isWhole) await this.#retest(crossing, 'drop');
        doubted.drop.add(address);
        continue;
      }
      if (latencyUs > delayUs / 2) doubted.delay.add(address);
      if (latencyUs < (quickest.get(address)?.latencyUs ?? Infinity)) {
        quickest.set(address, { crossing, latencyUs });
      }
    }
    for (const { crossing, latencyUs } of quickest.values()) {
      if (latencyUs > delayUs) await this.#retest(crossing, 'delay');
    }
    return doubted;
  }

  injectionOver({ from, labels, metadata, ...crossing }: LinkCrossing): Injection {
    const peer = present(this.setting.cabling.peer(from));
    const frame = withFreshToken(crossing.frame, this.setting.random);
    return {
      sender: from.switch,
      packetOut: outOf(from.port, { frame, metadata }),
      labels,
      watched: [peer],
      foreseen: [{ switch: peer.switch, inPort: peer.port, frame, metadata }],
      isSettled: ({ caught }) => caught.length > 0,
    };
  }

  /** Undefined if the frame did not arrive; 0 if it was only counted. */
  #latency({ from }: LinkCrossing, outcome: InjectionResult): number | undefined {
    const peer = this.setting.cabling.peer(from);
    const seen = outcome.caught.find(
      (each) => each.switch === peer?.switch && each.inPort === peer.port,
    );
    return seen && latencyOf(outcome, seen.timeUs ?? 0);
  }

  async #retest(given: LinkCrossing, symptom: Symptom): Promise<void> {
    const { injector, tolerance } = this.setting;
    const address = portAddress(given.from);
    const earlier = this.#retests.get(`${symptom} ${address}`) ?? 0;
    if (this.isBroken(given.from) || earlier >= MAX_RETESTS_PER_LINK) return;
    if (symptom === 'delay' && !this.isSound(given.from)) return;
    this.#retests.set(`${symptom} ${address}`, earlier + 1);

    const crossing = { ...given, frame: withGoodIpv4Checksum(given.frame) };
    const isCounted = witnessAt(injector, this.setting.cabling.peer(given.from)) !== 'postcards';
    const retest = new Retest<Affected>(symptom, tolerance);
    while (!retest.outcome) {
      const outcomes = await injector.inject(
        Array.from({ length: isCounted ? COPIES.counted : COPIES.postcards }, () =>
          this.injectionOver(crossing),
        ),
      );
      retest.addRound(
        outcomes
          .filter(({ isWhole }) => isWhole)
          .map((outcome) => {
            const latencyUs = this.#latency(crossing, outcome);
            const shows =
              symptom === 'drop' ? latencyUs === undefined : (latencyUs ?? 0) > tolerance.delayUs;
            return shows ? { outcome, latencyUs } : undefined;
          }),
      );
    }
    if (retest.outcome === 'confirmed')
      this.#confirm(crossing, symptom, retest.record, retest.symptoms);
    if (retest.outcome !== 'undecided') return;
    const message = `the link from ${address} seemed to ${symptom} frames, but sending again did not settle it`;
    this.gaps.push({ kind: 'unconfirmed', message, switch: given.from.switch });
  }

  #confirm(
    { from }: LinkCrossing,
    action: Symptom,
    retest: RetestRecord,
    affected: readonly Affected[],
  ): void {
    const { cabling, injector, taps } = this.setting;
    const peer = present(cabling.peer(from));
    this.#states.set(portAddress(from), action === 'drop' ? 'broken' : 'slow');
    const neverLeft =
      action === 'drop' &&
      taps?.has(from) &&
      affected.every(({ outcome }) => outcome.tapped.length === 0);
    const ends = [from, peer].map(portAddress);
    this.report(`${action} ${ends.toSorted().join()}`, {
      kind: 'forwarding',
      action,
      summary: neverLeft
        ? `${from.switch} drops packets at port ${from.port}, below its tables`
        : `the link ${ends.join(' → ')} ${action}s packets, or a port at one end does`,
      suspects: neverLeft ? [from.switch] : [...new Set([from.switch, peer.switch])],
      witnesses: [witnessAt(injector, peer), ...(neverLeft ? ['wire' as const] : [])],
      evidence: [crossingEvidence(from, peer, present(affected[0]).outcome)],
      rules: [],
      retest,
    });
  }
}
