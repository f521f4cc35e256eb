import { type LaterStep, type SentStep, deliveryOf, nextPacket } from '../hsa/conversation.js';
import type {
  ExplainedStep,
  PredictedTrajectory,
  Prediction,
  Predictor,
} from '../hsa/predictor.js';
import { InputError, present } from '../network/errors.js';
import { portAddress } from '../network/ports.js';
import { type Arrival, ingressOf } from '../network/trajectory.js';
import { answerFields, fieldsOf } from '../packet/answers.js';
import type { ConversationDocument, TraceDocument } from './documents/trace.js';
import { traceDocument } from './trace.js';

const HANDSHAKE: readonly LaterStep[] = [{ kind: 'reply' }, { kind: 'established' }];
/** The outcomes of the first packet that are followed further. */
const MAX_CONVERSATIONS = 64;
const PAYLOAD = Buffer.alloc(26);
const ENDS = ['nw_src', 'nw_dst', 'ipv6_src', 'ipv6_dst', 'tp_src', 'tp_dst'] as const;

/** A trace of a first packet, and for each way that it may go, of the reply and the third packet. */
export function conversationDocument(predictor: Predictor, arrival: Arrival): TraceDocument {
  const { ip_frag: fragment, nw_proto: protocol, arp_op: opcode } = fieldsOf(arrival);
  if (fragment || (!protocol && !opcode)) {
    throw new InputError('only a whole IP packet, or ARP, can open a conversation.');
  }
  const prediction = predictor.explain(arrival);
  const first = traceDocument(predictor.network, arrival, prediction);
  const followed = prediction.outcomes
    .slice(0, MAX_CONVERSATIONS)
    .map((outcome) => follow(predictor, arrival, outcome));
  const traces = [first, ...followed.flatMap(({ later }) => later)];
  const notModelled = traces.flatMap((trace) => trace.notModelled);
  return {
    ...first,
    loops: traces.some(({ loops }) => loops),
    truncated: traces.some(({ truncated }) => truncated) || followed.length < first.outcomes.length,
    notModelled: [...new Map(notModelled.map((each) => [JSON.stringify(each), each])).values()],
    conversations: followed.map(({ later, problem }) => ({
      completes: problem === undefined,
      problem,
      steps: later.map(({ kind, from, packet, frame, outcomes }) => ({
        ...{ kind, from, packet, frame, outcomes },
      })),
    })),
  };
}

interface Followed {
  readonly later: (TraceDocument & Pick<ConversationDocument['steps'][number], 'kind'>)[];
  readonly problem?: string;
}

/** Where a later packet may go several ways, the conversation goes on along one that fails, if any does. */
function follow(predictor: Predictor, opening: Arrival, outcome: PredictedTrajectory): Followed {
  const sent: SentStep[] = [{ kind: 'open', arrival: opening, exits: outcome.exits }];
  const later: Followed['later'] = [];
  let { state } = outcome;
  for (const step of HANDSHAKE) {
    const arrival = nextPacket(sent, step, PAYLOAD);
    if (!arrival) return { later, problem: 'the first packet does not leave the network' };
    const prediction: Prediction<ExplainedStep> = predictor.explain(arrival, state);
    later.push({ kind: step.kind, ...traceDocument(predictor.network, arrival, prediction) });
    const answered = present(sent.at(-1)).arrival;
    const name = step.kind === 'reply' ? 'the reply' : 'the third packet';
    const problem = prediction.outcomes
      .map(({ exits }) => problemOf({ kind: step.kind, arrival, exits }, answered))
      .find((each) => each !== undefined);
    if (problem) return { later, problem: `${name} ${problem}` };
    const way = present(prediction.outcomes[0]);
    sent.push({ kind: step.kind, arrival, exits: way.exits });
    state = way.state;
  }
  return { later };
}

/** A host takes only an answer that comes back to its port, from the address that it wrote to. */
function problemOf(step: SentStep, answered: Arrival): string | undefined {
  const asker = portAddress(ingressOf(answered));
  const delivered = deliveryOf(step, ingressOf(answered));
  if (!delivered) return 'does not leave the network';
  if (portAddress(delivered.port) !== asker) {
    return `leaves at ${portAddress(delivered.port)}, not at ${asker}`;
  }
  const [expected, got] = [answerFields(fieldsOf(answered)), fieldsOf(delivered)];
  const wrong = ENDS.filter((field) => expected[field] !== got[field]);
  return wrong.length > 0 ? `arrives with another ${wrong.join(' and ')} than expected` : undefined;
}
