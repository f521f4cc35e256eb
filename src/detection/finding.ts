import type { StepKind } from '../hsa/conversation.js';
import type { PlantedEntry } from '../hsa/planting.js';
import type { Output } from '../hsa/step.js';
import type { PortRef } from '../network/ports.js';
import type { RuleRef } from '../network/rule.js';
import type { Arrival, Trajectory } from '../network/trajectory.js';
import { conversationOf, kindOf } from '../probing/conversation.js';
import type { Sighting } from '../probing/observation.js';
import type { ConversationPacket } from '../probing/probe.js';
import type { WitnessName } from '../probing/witnesses/witness.js';
import type { Cause } from './cause.js';
import type { Deviation, ForwardingAction } from './deviation.js';

/** A fault that was seen, and seen again. */
export interface Finding {
  /**
   * - `forwarding`: a switch treats packets otherwise than its rules say.
   * - `false-report`: a switch's counters or postcards contradict what is known to have arrived.
   * - `expectation`: the switches obey, and the rules break an `expect:` of the network file.
   */
  readonly kind: 'forwarding' | 'false-report' | 'expectation' | ChannelFindingKind;
  /** One line that says who does what. Findings from the control channel bring their own. */
  readonly summary?: string;
  /** Where the offending frames enter. A host behind it may be at fault, and not the switch. */
  readonly port?: PortRef;
  readonly action?: ForwardingAction;
  readonly suspects: readonly string[];
  readonly witnesses: readonly WitnessName[];
  readonly evidence: readonly Evidence[];
  /** The intended rules under which the fault showed. */
  readonly rules: readonly RuleRef[];
  /** The reported rule that explains it, if the switch owns up to one. */
  readonly reportedRule?: RuleRef;
  /** What came of sending again. */
  readonly retest?: RetestRecord;
  /** For `generate`: the frames are no changed probes, but frames that nobody sent. */
  readonly fabricated?: boolean;
  /** The ports that have to be down for it to show. */
  readonly failedPorts?: readonly PortRef[];
  /** An index into the network's expectations. */
  readonly expectation?: number;
}

/** What the proxy finds by watching the control channel; see docs/reference/control-plane-attacks.md. */
export type ChannelFindingKind =
  | 'rule-removed'
  | 'table-edited'
  | 'change-refused'
  | 'table-exhaustion'
  | 'packet-in-flood'
  | 'forged-packet-in'
  | 'arp-poisoning'
  | 'cabling'
  | 'duplicate-dpid';

export interface RetestRecord {
  readonly sent: number;
  readonly affected: number;
  readonly confidence: number;
  /** For a delay, the median time that the suspects held an affected probe. */
  readonly latencyUs?: number;
}

export interface Evidence {
  readonly frame: Buffer;
  /** Where the frame was sent in; nowhere, if it was fabricated. */
  readonly sent?: Arrival;
  readonly expected: readonly Trajectory[];
  readonly actual: Trajectory;
  /** Where nothing was sent, and `actual` is empty: the predicted way that shows the fault. */
  readonly predicted?: Trajectory;
  /** The hop of `actual` at which it leaves the prediction. */
  readonly hop?: number;
  readonly rule?: RuleRef;
  /** For a later packet of a conversation: which it is, and the packets before it. */
  readonly conversation?: {
    readonly step: StepKind;
    readonly earlier: readonly ConversationPacket[];
    readonly planted?: readonly PlantedEntry[];
  };
  /** The intended rules that committed, marked or learned what the packet should have met. */
  readonly stateRules?: readonly RuleRef[];
  readonly rulesMet?: Cause['rulesMet'];
  /** For a changed frame: what the switch should have sent, and what it did send. */
  readonly change?: { readonly expected: Buffer; readonly actual: Buffer };
}

export function evidenceOf({ result, hop, action }: Deviation, cause?: Cause): Evidence {
  const { arrival, prediction } = result.probe;
  const {
    sent,
    opening: { planted },
  } = conversationOf(result.probe);
  // A planted packet has made no hop.
  const earlier = sent.filter(({ hops }) => !planted || hops.length > 0);
  const atHop = (rows: readonly number[] = []): RuleRef[] =>
    [...new Set(rows)].map((row) => ({ switch: hop?.arrival.switch ?? '', row }));
  return {
    frame: arrival.frame,
    sent: arrival,
    expected: prediction.outcomes,
    actual: result.trajectory,
    hop: hop && result.hops.indexOf(hop),
    rule: ruleOf({ hop }, cause),
    conversation: sent.length > 0 ? { step: kindOf(result.probe), earlier, planted } : undefined,
    stateRules: sent.length > 0 ? atHop(hop?.step?.reliedOn) : undefined,
    rulesMet: cause?.rulesMet,
    change:
      hop && action === 'generate' ? changeOf(hop.missing, hop.extra, hop.arrival) : undefined,
  };
}

/** Of the rules that the packet should have hit: one that the switch lacks, the one that ordered the missing output, or the last. */
export function ruleOf({ hop }: Pick<Deviation, 'hop'>, cause?: Cause): RuleRef | undefined {
  if (cause?.missingRule && hop?.step?.rules.includes(cause.missingRule.row))
    return cause.missingRule;
  const row = hop?.missing[0]?.rule ?? hop?.step?.rules.at(-1);
  return hop && row !== undefined ? { switch: hop.arrival.switch, row } : undefined;
}

function changeOf(
  missing: readonly Output[],
  extra: readonly Sighting[],
  arrival: Arrival,
): Evidence['change'] {
  for (const { port, frame } of missing) {
    const sent = extra.find(({ from }) => from.port === port);
    if (sent) return { expected: frame, actual: sent.frame };
  }
  return extra[0] && { expected: arrival.frame, actual: extra[0].frame };
}
