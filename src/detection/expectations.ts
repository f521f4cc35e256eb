import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import type { Endpoint, Expectation } from '../network/network.js';
import { PORT } from '../network/ports.js';
import { type Exit, type Trajectory, ingressOf } from '../network/trajectory.js';
import { conversationOf, kindOf } from '../probing/conversation.js';
import type { Probe } from '../probing/probe.js';
import type { ProbeResult } from '../probing/result.js';
import { deviationsOf } from './deviation.js';
import type { Evidence, Finding } from './finding.js';

/**
 * The finding, if a probe for an expectation went as predicted and thereby broke it. Where it did
 * not go as predicted, the fault is a switch's and is reported as that.
 */
export function brokenExpectation(
  result: ProbeResult,
  expectations: readonly Expectation[],
  cabling: Cabling,
): Finding | undefined {
  const { probe, round, hops, trajectory } = result;
  const { prediction } = probe;
  const { expectation } = conversationOf(probe).opening;
  const claim =
    expectation === undefined ? undefined : claimOf(probe, present(expectations[expectation]));
  if (expectation === undefined || !claim || !round.whole) return undefined;
  const isClear = hops.every(
    ({ step, hidden }) => step?.unmodelled.length === 0 && hidden.length === 0,
  );
  if (!isClear || deviationsOf(result).length > 0 || holds(claim, trajectory, cabling))
    return undefined;
  // An optional output that stayed away says nothing against the rules.
  if (prediction.outcomes.every((outcome) => holds(claim, outcome, cabling))) return undefined;
  return findingOf(expectation, probe, { actual: trajectory }, round.witnesses);
}

/** What an expectation asks of one packet. In a handshake, the reply must get back to the opener. */
export function claimOf(probe: Probe, expectation: Expectation): Expectation | undefined {
  if (!probe.conversation) return expectation;
  if (expectation.claim !== 'connects' || probe.conversation.underWay) return undefined;
  const kind = kindOf(probe);
  if (kind === 'reply')
    return { ...expectation, target: ingressOf(probe.conversation.opening.arrival) };
  return kind === 'established' ? expectation : undefined;
}

/** The same by the prediction alone, for a probe that cannot be sent its whole way. */
export function predictedBreach(
  probe: Probe,
  expectations: readonly Expectation[],
  cabling: Cabling,
): Finding | undefined {
  const { expectation, prediction } = probe;
  if (expectation === undefined || prediction.truncated) return undefined;
  const predicted = prediction.outcomes.find(
    (outcome) =>
      outcome.hops.every(({ step }) => step.unmodelled.length === 0) &&
      !holds(present(expectations[expectation]), outcome, cabling),
  );
  const actual = { hops: [], exits: [] };
  return predicted && findingOf(expectation, probe, { actual, predicted }, []);
}

function findingOf(
  expectation: number,
  { arrival, prediction }: Probe,
  ways: Pick<Evidence, 'actual' | 'predicted'>,
  witnesses: Finding['witnesses'],
): Finding {
  const evidence = [
    { frame: arrival.frame, sent: arrival, expected: prediction.outcomes, ...ways },
  ];
  return { kind: 'expectation', expectation, suspects: [], witnesses, rules: [], evidence };
}

export function holds(
  { claim, target }: Expectation,
  trajectory: Trajectory,
  cabling: Cabling,
): boolean {
  const delivered = trajectory.exits.filter(({ port }) => port.port !== PORT.CONTROLLER);
  const isAtTarget = ({ port }: Exit): boolean =>
    port.switch === target.switch &&
    (target.port === undefined ? port.port !== PORT.CONTROLLER : port.port === target.port);
  switch (claim) {
    case 'connects':
    case 'reaches':
      return trajectory.exits.some(isAtTarget);
    case 'never_reaches':
      return !trajectory.exits.some(isAtTarget);
    case 'passes_through':
      return delivered.every(
        (exit) => isAtTarget(exit) || passes(trajectory, exit, target, cabling),
      );
  }
}

/** A port is passed by entering or by leaving through it. */
function passes({ hops }: Trajectory, exit: Exit, target: Endpoint, cabling: Cabling): boolean {
  for (let hop = hops[exit.parent]; hop; hop = hops[hop.parent ?? -1]) {
    const entered = ingressOf(hop);
    const left = hop.parent === null ? undefined : cabling.peer(entered);
    if (
      [entered, left].some(
        (port) => port?.switch === target.switch && (target.port ?? port.port) === port.port,
      )
    )
      return true;
  }
  return false;
}
