import { isSameTuple, reversed } from '../../src/hsa/conntrack/tuple.js';
import { type SentStep, type StepKind, nextPacket } from '../../src/hsa/conversation.js';
import { plant } from '../../src/hsa/planting.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { type Connection, type SwitchState, stateAfter } from '../../src/hsa/state.js';
import type { Step } from '../../src/hsa/step.js';
import { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import type { DummySwitch } from './dummy-switch.js';
import {
  type Disagreement,
  allows,
  count,
  describeOutput,
  describeSteps,
  onDummySwitch,
} from './ovs-agreement.js';
import { type Pipeline, pipelineNetwork } from './random-pipeline.js';
import { LEARNED, randomConversation, randomStatefulPipeline } from './random-stateful.js';

export interface ConversationTally {
  pipelines: number;
  /** Conversations of at least two packets, every one of which was compared. */
  conversations: number;
  packets: number;
  /** Compared packets that met an entry of the tracker or a learned rule. */
  metState: number;
  /** Those of them in a conversation whose addresses or ports are translated. */
  translated: number;
  /** Conversations that ended early, by the name of what is not modelled. */
  setAside: Record<string, number>;
  aborted: Record<string, number>;
  disagreements: (Disagreement & { earlier: string[]; state?: SwitchState })[];
}

const CONVERSATIONS_PER_PIPELINE = 25;

/** Holds random conversations with Open vSwitch and with the predictor, until enough are compared. */
export async function compareConversations(conversations: number, firstSeed: number) {
  const tally: ConversationTally = {
    ...{ pipelines: 0, conversations: 0, packets: 0, metState: 0, translated: 0 },
    ...{ setAside: {}, aborted: {}, disagreements: [] },
  };
  await onDummySwitch(
    tally.aborted,
    () => tally.conversations < conversations && tally.pipelines < conversations,
    async (real) => {
      const seed = firstSeed + tally.pipelines++;
      const random = new Random(seed);
      const pipeline = randomStatefulPipeline(random);
      const predictor = new Predictor(pipelineNetwork(pipeline));
      await real.install(pipeline);
      for (let n = 0; n < CONVERSATIONS_PER_PIPELINE; n++) {
        await converse(real, predictor, random.fork(String(n)), { seed, pipeline }, tally);
      }
    },
  );
  return tally;
}

async function converse(
  real: DummySwitch,
  predictor: Predictor,
  random: Random,
  source: { seed: number; pipeline: Pipeline },
  tally: ConversationTally,
) {
  const { opening, steps, planted } = randomConversation(random);
  const learns = source.pipeline.flows.some((flow) => flow.includes('learn('));
  const history: SentStep[] = [];
  let state: SwitchState | undefined;

  const isSetAside = (ways: readonly Step[]) => {
    const unmodelled = ways.flatMap((way) => way.unmodelled).at(0);
    if (unmodelled) count(tally.setAside, unmodelled.what);
    return unmodelled !== undefined;
  };

  /** Tells whether the conversation can go on. */
  const send = async (kind: StepKind, arrival: Arrival) => {
    // Open vSwitch 3.1 can abort on some packets that are not modelled, so none is sent.
    if (isSetAside(predictor.step(arrival, { state, seen: [] }))) return false;
    // The datapath's cache follows a learned rule only after a while.
    if (learns) await real.ovs.appctl('revalidator/purge');
    const seen = await (kind === 'open' ? real.receive(arrival) : real.receiveNext(arrival));
    const ways = predictor.step(arrival, { state, seen });
    if (isSetAside(ways)) return false;
    const sent = seen.map(describeOutput);
    const fitting = ways.filter((way) => allows(way, sent));
    if (fitting.length === 0) {
      const earlier = history.map((each) => `${each.kind} ${describeArrival(each.arrival)}`);
      tally.disagreements.push({
        ...source,
        earlier,
        state,
        arrival,
        predicted: describeSteps(ways),
        sent,
      });
      return false;
    }
    tally.packets++;
    if (state && fitting[0].reliedOn) {
      tally.metState++;
      if (state.connections.some(isTranslated)) tally.translated++;
    }
    state = stateAfter(fitting);
    const exits = seen.map(({ port, frame }) => ({ port: { switch: 's1', port }, frame }));
    history.push({ kind, arrival, exits });
    return true;
  };

  if (learns) await real.removeRules(LEARNED.table);
  const start = planted && plant(opening, planted, random.bytes(24));
  if (start) {
    await real.plant(start.plantings);
    history.push(...start.sent);
    state = start.state.get('s1');
  } else if (!(await send('open', opening))) return;
  const before = tally.packets;
  for (const step of steps) {
    const arrival = nextPacket(history, step, random.bytes(24));
    if (arrival && !(await send(step.kind, arrival))) return;
  }
  if (tally.packets > before) tally.conversations++;
}

function isTranslated({ original, reply }: Connection) {
  return !isSameTuple(original, reversed(reply));
}

function describeArrival({ inPort, frame }: Arrival) {
  return describeOutput({ port: inPort, frame });
}
