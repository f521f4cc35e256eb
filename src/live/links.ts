import type { Finding } from '../detection/finding.js';
import type { Gap } from '../detection/result.js';
import { type Rates, SequentialTest } from '../detection/sequential-test.js';
import type { Tolerance } from '../detection/trial.js';
import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import type { Match } from '../network/match.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { Random } from '../network/random.js';
import type { Arrival, Packet } from '../network/trajectory.js';
import { withFreshToken } from '../probing/token.js';
import type { Rivals } from '../probing/witnesses/rivals.js';
import type { Catcher } from './catcher.js';
import { withGoodIpv4Checksum } from './defuse.js';
import { crossingEvidence, witnessAt } from './link-evidence.js';
import { type Outcome, type Shot, latencyOf, outOf } from './shot.js';
import { MIN_ROOM } from './station.js';
import type { Taps } from '../connect/taps.js';

/** A frame to send over one link, past the tables at both ends. */
export interface Crossing extends Packet {
  readonly from: PortRef;
  readonly labels: readonly Match[];
}

interface LinkSetting {
  readonly cabling: Cabling;
  readonly catcher: Catcher;
  readonly rivals: Rivals;
  readonly random: Random;
  readonly tolerance: Tolerance;
  readonly taps?: Taps;
  readonly announce: (finding: Finding) => void;
}

type Symptom = 'drop' | 'delay';

/** A busy host makes frames late too, so only a link that is slow most of the time is convicted. */
const DELAY: Rates = { allowance: 0.45, minimum: 0.9 };
const COPIES = 16;
/** Queues lose, and hosts stall, in bursts. */
const MIN_ROUNDS = 3;
const MAX_ROUNDS = 40;
const MAX_TRIALS_PER_LINK = 6;

/**
 * What is known of each direction of each link. A probe crosses two links besides its switch, so
 * before the switch is blamed, the same frames are sent over those links alone.
 */
export class Links {
  readonly gaps: Gap[] = [];
  readonly #findings = new Map<string, Finding>();
  readonly #states = new Map<string, 'slow' | 'broken'>();
  readonly #trials = new Map<string, number>();

  constructor(readonly setting: LinkSetting) {}

  get findings(): Finding[] {
    return [...this.#findings.values()];
  }

  /** Whether a frame sent out of this port gets where the file says, and in good time. */
  isSound(from: PortRef): boolean {
    return this.setting.catcher.stations.has(from.switch) && !this.#states.has(portAddress(from));
  }

  isBroken(from: PortRef): boolean {
    return this.#states.get(portAddress(from)) === 'broken';
  }

  hasRoom(name: string): boolean {
    return (this.setting.catcher.stations.get(name)?.room ?? 0) >= MIN_ROOM;
  }

  canCatch(arrival: Arrival): boolean {
    return this.hasRoom(arrival.switch) && this.setting.rivals.of(arrival).length === 0;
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
  async check(crossings: readonly Crossing[]): Promise<Record<Symptom, Set<string>>> {
    const outcomes = await this.setting.catcher.fire(crossings.map((each) => this.shotOver(each)));
    return this.weigh(crossings, outcomes);
  }

  /** The same, for crossings that have been made. A link that looks faulty is put on trial. */
  async weigh(
    crossings: readonly Crossing[],
    outcomes: readonly Outcome[],
  ): Promise<Record<Symptom, Set<string>>> {
    const { delayUs } = this.setting.tolerance;
    const doubted = { drop: new Set<string>(), delay: new Set<string>() };
    const quickest = new Map<string, { crossing: Crossing; latencyUs: number }>();
    for (const [n, crossing] of crossings.entries()) {
      const address = portAddress(crossing.from);
      const outcome = present(outcomes[n]);
      const latencyUs = this.#latency(crossing, outcome);
      if (latencyUs === undefined) {
        if (!doubted.drop.has(address) && outcome.isWhole) await this.#try(crossing, 'drop');
        doubted.drop.add(address);
        continue;
      }
      if (latencyUs > delayUs / 2) doubted.delay.add(address);
      if (latencyUs < (quickest.get(address)?.latencyUs ?? Infinity)) {
        quickest.set(address, { crossing, latencyUs });
      }
    }
    for (const { crossing, latencyUs } of quickest.values()) {
      if (latencyUs > delayUs) await this.#try(crossing, 'delay');
    }
    return doubted;
  }

  shotOver({ from, labels, metadata, ...crossing }: Crossing): Shot {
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
  #latency({ from }: Crossing, outcome: Outcome): number | undefined {
    const peer = this.setting.cabling.peer(from);
    const seen = outcome.caught.find(
      (each) => each.switch === peer?.switch && each.inPort === peer.port,
    );
    return seen && latencyOf(outcome, seen.timeUs ?? 0);
  }

  async #try(given: Crossing, symptom: Symptom): Promise<void> {
    const { catcher, tolerance } = this.setting;
    const address = portAddress(given.from);
    const earlier = this.#trials.get(`${symptom} ${address}`) ?? 0;
    if (this.isBroken(given.from) || earlier >= MAX_TRIALS_PER_LINK) return;
    if (symptom === 'delay' && !this.isSound(given.from)) return;
    this.#trials.set(`${symptom} ${address}`, earlier + 1);

    const crossing = { ...given, frame: withGoodIpv4Checksum(given.frame) };
    const loss = {
      allowance: tolerance.loss,
      minimum: Math.min(Math.max(0.1, 2 * tolerance.loss), 0.95),
    };
    const isSymptom = (latencyUs?: number): boolean =>
      symptom === 'drop' ? latencyUs === undefined : (latencyUs ?? 0) > tolerance.delayUs;
    const affected: Outcome[] = [];
    // Copies differ only in their payload, so a switch that counts takes one in a round.
    const copies =
      witnessAt(catcher, this.setting.cabling.peer(given.from)) === 'postcards' ? COPIES : 2;
    for (let rounds = 0, shown = 0, sent = 0; rounds < MAX_ROUNDS * (COPIES / copies); rounds++) {
      const outcomes = await catcher.fire(
        Array.from({ length: copies }, () => this.shotOver(crossing)),
      );
      const judged = outcomes.filter(({ isWhole }) => isWhole);
      const hit = judged.filter((outcome) => isSymptom(this.#latency(crossing, outcome)));
      affected.push(...hit);
      sent += judged.length;
      const test = new SequentialTest(symptom === 'drop' ? loss : DELAY, sent, affected.length);
      if (hit.length > 0) shown++;
      if (test.decision === 'acquitted') return;
      if (test.decision !== 'convicted' || shown < MIN_ROUNDS) continue;
      this.#convict(crossing, symptom, test, affected);
      return;
    }
    const message = `the link from ${address} seemed to ${symptom} frames, but sending again did not settle it`;
    this.gaps.push({ kind: 'unconfirmed', message, switch: given.from.switch });
  }

  #convict(
    crossing: Crossing,
    action: Symptom,
    test: SequentialTest,
    affected: readonly Outcome[],
  ): void {
    const { cabling, catcher, taps } = this.setting;
    const { from } = crossing;
    const peer = present(cabling.peer(from));
    this.#states.set(portAddress(from), action === 'drop' ? 'broken' : 'slow');
    const neverLeft =
      action === 'drop' && taps?.has(from) && affected.every(({ tapped }) => tapped.length === 0);
    const latencies = affected
      .flatMap((each) => this.#latency(crossing, each) ?? [])
      .sort((a, b) => a - b);
    const ends = [from, peer].map(portAddress);
    const { sent, confidence } = test;
    this.report(`${action} ${ends.toSorted().join()}`, {
      kind: 'forwarding',
      action,
      summary: neverLeft
        ? `${from.switch} drops packets at port ${from.port}, below its tables`
        : `the link ${ends.join(' → ')} ${action}s packets, or a port at one end does`,
      suspects: neverLeft ? [from.switch] : [...new Set([from.switch, peer.switch])],
      witnesses: [witnessAt(catcher, peer), ...(neverLeft ? ['wire' as const] : [])],
      evidence: [crossingEvidence(from, peer, present(affected[0]))],
      rules: [],
      trial: {
        sent,
        affected: test.affected,
        confidence,
        latencyUs: latencies[latencies.length >> 1],
      },
    });
  }
}
