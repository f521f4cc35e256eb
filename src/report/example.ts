import { formatMatch } from '../formats/flow-text/index.js';
import { parsePacket } from '../formats/packet-text.js';
import { Predictor } from '../hsa/predictor.js';
import type { SymbolicStep } from '../hsa/symbolic/conversations.js';
import type { Example } from '../hsa/symbolic/examples.js';
import { withFailedPorts } from '../network/failures.js';
import { type Network, switchOf } from '../network/network.js';
import { type PortRef, portAddress } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import type { Arrival } from '../network/trajectory.js';
import { rowLine, ruleLine } from './audit-lines.js';
import type { RuleDocument } from './documents/audit.js';
import type { TrajectoryDocument } from './documents/trajectory.js';
import { MAX_RULES, ruleDocument } from './finding.js';
import { formatPathDocument } from './path.js';
import { trajectoryDocument } from './trajectory.js';
import { counted } from './wording.js';

const MAX_OUTCOMES = 16;
/** How many paths or rules the text shows under one heading. */
const SHOWN = 3;
const MAX_PATH_LENGTH = 200;

/** Gives the predictor of the network with some ports down. */
export function predictorsOf(network: Network): (failed: readonly PortRef[]) => Predictor {
  let last: [string, Predictor] | undefined;
  return (failed) => {
    const key = failed.map(portAddress).join();
    if (last?.[0] !== key) last = [key, new Predictor(withFailedPorts(network, failed))];
    return last[1];
  };
}

export function failedDocument(failed: readonly PortRef[] = []): string[] | undefined {
  return failed.length > 0 ? failed.map(portAddress) : undefined;
}

export function stepDocument(
  step: SymbolicStep | undefined,
): Exclude<SymbolicStep, 'first'> | undefined {
  return step === 'first' ? undefined : step;
}

/** `, with s1:2 down`, or nothing. */
export function withDown(failed: readonly string[] = []): string {
  return failed.length > 0 ? `, with ${failed.join(' and ')} down` : '';
}

/** What to call the packets at a step of their conversations. */
export function packetsAt(step: SymbolicStep = 'first'): string {
  return { first: 'packets', reply: 'replies', established: 'packets of established connections' }[
    step
  ];
}

/** The very packet that `trace` makes of the example's text. */
export function arrivalOf(network: Network, { from, packet }: Example): Arrival {
  const sw = switchOf(network, from.switch);
  return {
    switch: from.switch,
    inPort: from.port,
    ...parsePacket(formatMatch(packet), sw, from.port),
  };
}

/** A loop shows as a last hop, which is stopped, at the port that the packet has passed before. */
export function outcomeDocuments(predictor: Predictor, arrival: Arrival): TrajectoryDocument[] {
  const { outcomes } = predictor.predict(arrival);
  return outcomes.slice(0, MAX_OUTCOMES).map((outcome) => {
    const { hops, exits } = trajectoryDocument(outcome);
    const repeats = outcome.repeats.map(({ parent, port }) => ({
      parent,
      switch: port.switch,
      inPort: port.port,
      stopped: true as const,
    }));
    return { hops: [...hops, ...repeats], exits };
  });
}

export function citations(
  network: Network,
  refs: readonly RuleRef[],
): { rules: RuleDocument[]; ruleCount: number } {
  return {
    rules: refs.slice(0, MAX_RULES).map((ref) => ruleDocument(network, ref)),
    ruleCount: refs.length,
  };
}

/** Indented lines under one label, as in a finding. */
export function labelled(label: string, lines: readonly string[]): string[] {
  return lines.map((line, index) => rowLine([index === 0 ? label : '', line]));
}

export function pathLines(outcomes: readonly TrajectoryDocument[]): string[] {
  const paths = [...new Set(outcomes.map(formatPathDocument))].map((path, index) => {
    const text = path.replaceAll(' (stopped)', ' ↺');
    const cut = text.length > MAX_PATH_LENGTH ? `${text.slice(0, MAX_PATH_LENGTH)}…` : text;
    return index === 0 ? cut : `or ${cut}`;
  });
  return withRest(paths.slice(0, SHOWN), paths.length);
}

export function ruleLines(
  rules: readonly RuleDocument[],
  total = rules.length,
  shown = SHOWN,
): string[] {
  return withRest(rules.slice(0, shown).map(ruleLine), total);
}

function withRest(lines: string[], total: number): string[] {
  return total > lines.length ? [...lines, `and ${counted(total - lines.length)} more`] : lines;
}
