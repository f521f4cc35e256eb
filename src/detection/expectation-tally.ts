import type { Cabling } from '../network/cabling.js';
import { matches } from '../network/match.js';
import type { Expectation } from '../network/network.js';
import { PORT } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { parseFrame } from '../packet/parse.js';
import { conversationOf, kindOf } from '../probing/conversation.js';
import type { Probe } from '../probing/probe.js';
import type { ProbeResult } from '../probing/result.js';
import type { Deviation } from './deviation.js';
import type { ExpectationOutcome } from './expectation-outcome.js';
import { claimOf, holds } from './expectations.js';

/** Notes how probes bear on each expectation. A faulty switch can break one that the rules keep. */
export class ExpectationTally {
  readonly #tallies;

  constructor(
    expectations: readonly Expectation[],
    private readonly cabling: Cabling,
  ) {
    this.#tallies = expectations.map((claim) => ({
      claim,
      kept: 0,
      isInDoubt: false,
      breaches: new Map<string, Deviation>(),
    }));
  }

  note(result: ProbeResult, deviations: readonly Deviation[]): void {
    const { probe, round, hops, trajectory } = result;
    const { opening } = conversationOf(probe);
    if (deviations.length === 0 && opening.expectation === undefined) return;
    const isSeenWhole =
      round.whole &&
      !trajectory.hops.some(({ stopped }) => stopped) &&
      hops.every(({ step, hidden }) => !step?.unmodelled.length && hidden.length === 0);
    this.#tallies.forEach((tally, index) => {
      const claim = claimOf(probe, tally.claim);
      if (!claim) return;
      const isAimed = opening.expectation === index;
      if (!isAimed && (deviations.length === 0 || !this.#speaksOf(claim, opening.arrival))) return;
      if (isSeenWhole && holds(claim, trajectory, this.cabling)) {
        // It takes the third packet of a handshake to make a connection.
        if (isAimed && (claim.claim !== 'connects' || kindOf(probe) === 'established'))
          tally.kept++;
        return;
      }
      if (!probe.prediction.outcomes.every((way) => holds(claim, way, this.cabling))) return;
      tally.isInDoubt ||= deviations.length > 0;
      for (const each of isSeenWhole ? deviations : [])
        tally.breaches.set(JSON.stringify([each.action, each.suspects]), each);
    });
  }

  /** @param isConfirmed whether a finding accounts for a deviation. */
  outcomes(isConfirmed: (deviation: Deviation) => boolean): ExpectationOutcome[] {
    return this.#tallies.map(({ kept: probes, isInDoubt, breaches }) => {
      if ([...breaches.values()].some(isConfirmed)) return { result: 'broken', probes };
      if (isInDoubt) return { result: 'undecided', probes };
      return { result: probes > 0 ? 'held' : 'untested', probes };
    });
  }

  #speaksOf({ from, packet }: Expectation, arrival: Arrival): boolean {
    const port = ingressOf(arrival);
    const isEdge = port.port !== PORT.LOCAL && !this.cabling.peer(port);
    const isOrigin =
      from.length === 0
        ? isEdge
        : from.some(
            (origin) =>
              origin.switch === port.switch &&
              (origin.port === undefined ? isEdge : origin.port === port.port),
          );
    return isOrigin && matches(packet, { ...arrival.metadata, ...parseFrame(arrival.frame) });
  }
}

/** For probes that are sent a hop at a time. Where their predictions break one, a finding says so. */
export function predictedOutcomes(
  expectations: readonly Expectation[],
  probes: readonly Probe[],
): ExpectationOutcome[] {
  const isPredicted = ({ prediction: { truncated, outcomes } }: Probe): boolean =>
    !truncated && outcomes.every(({ hops }) => hops.every(({ step }) => !step.unmodelled.length));
  return expectations.map(({ claim }, index) => {
    const aimed = probes.filter(({ expectation }) => expectation === index);
    const isKept = claim !== 'connects' && aimed.length > 0 && aimed.every(isPredicted);
    return { result: isKept ? 'predicted' : 'untested', probes: 0 };
  });
}
