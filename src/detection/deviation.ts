import { present } from '../network/errors.js';
import type { Arrival, Packet } from '../network/trajectory.js';
import { fingerprintOf, samePacket } from '../probing/fingerprint.js';
import type { ProbeResult, HopResult } from '../probing/result.js';

export const FORWARDING_ACTIONS = ['drop', 'replay', 'misroute', 'generate', 'delay'] as const;
export type ForwardingAction = (typeof FORWARDING_ACTIONS)[number];

/** One probe's departure from the prediction. It is no finding until it has been seen again. */
export interface Deviation {
  /** `misreport`: the switch's account of an arrival differs from what is known to be true. */
  readonly action: ForwardingAction | 'misreport';
  /** The switches that it leaves open, in the packet's order. */
  readonly suspects: readonly string[];
  /** Where to send the packet in to see it again: at the first suspect. */
  readonly entry: Arrival;
  /** The suspects' hops. */
  readonly chain?: readonly HopResult[];
  /** The hop at which it showed; none for a misreport. */
  readonly hop?: HopResult;
  /** How long the suspects held the packet, for a delay. */
  readonly latencyUs?: number;
  readonly result: ProbeResult;
}

/** Every deviation in a trajectory, but for delays, which `timing.ts` judges. */
export function deviationsOf(result: ProbeResult): Deviation[] {
  const { hops, round, misreported } = result;
  const deviations: Deviation[] = [];
  for (const hop of hops) {
    const action = classify(hop, round.whole);
    if (!action) continue;
    const chain = action === 'generate' ? sinceSeen(hops, hop) : [hop];
    deviations.push({ action, hop, result, ...suspectsOf(chain) });
  }
  for (const { arrival } of misreported) {
    deviations.push({
      action: 'misreport',
      suspects: [arrival.switch],
      entry: arrival,
      result,
    });
  }
  return deviations;
}

export function suspectsOf(
  chain: readonly HopResult[],
): Pick<Deviation, 'suspects' | 'entry' | 'chain'> {
  return {
    chain,
    suspects: [...new Set(chain.map(({ arrival }) => arrival.switch))],
    entry: present(chain[0]).arrival,
  };
}

/** The hops from the nearest one that `isAnchor` accepts, which the first always is, to this one. */
export function chainTo(
  hops: readonly HopResult[],
  hop: HopResult,
  isAnchor: (hop: HopResult) => boolean,
): HopResult[] {
  const chain = [hop];
  for (let at = hop; !isAnchor(at) && at.parent !== null; chain.unshift(at))
    at = present(hops[at.parent]);
  return chain;
}

function classify(
  { step, arrival, missing, extra }: HopResult,
  whole: boolean,
): ForwardingAction | undefined {
  if (!step || step.unmodelled.length > 0) return undefined;
  if (extra.length === 0) return missing.length > 0 && whole ? 'drop' : undefined;

  const isKnown = (packet: Packet): boolean =>
    step.outputs.some((output) => samePacket(output, packet)) || packet.frame.equals(arrival.frame);
  const altered = extra.some((sent) => missing.some(({ port }) => port === sent.from.port));
  if (altered) return 'generate';
  if (missing.length > 0 || step.outputs.length === 0) return 'misroute';
  return extra.some(isKnown) ? 'replay' : 'generate';
}

/** A change may have been made by any switch since the changed part was last seen to be right. */
function sinceSeen(hops: readonly HopResult[], hop: HopResult): HopResult[] {
  const expected = new Set(hop.step?.outputs.map((output) => fingerprintOf(output).key));
  const inHeaders = hop.extra.some((sent) => !expected.has(fingerprintOf(sent).key));
  return chainTo(hops, hop, ({ sight }) => sight === 'frame' || (inHeaders && sight === 'headers'));
}
