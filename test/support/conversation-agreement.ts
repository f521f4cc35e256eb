import { isSameTuple, reversed } from '../../src/hsa/conntrack/tuple.js';
import { type SentStep, nextPacket } from '../../src/hsa/conversation.js';
import { plant } from '../../src/hsa/planting.js';
import { Predictor } from '../../src/hsa/predictor.js';
import { type Connection, type SwitchState, stateAfter } from '../../src/hsa/state.js';
import { OPEN_CHOICE, type Output } from '../../src/hsa/step.js';
import { Random } from '../../src/network/random.js';
import type { Arrival } from '../../src/network/trajectory.js';
import type { DummySwitch } from './dummy-switch.js';
import {
  type Disagreement,
  allows,
  count,
  describeOutput,
  describeSteps,
  markOf,
  onDummySwitch,
} from './ovs-agreement.js';
import { pipelineNetwork } from './random-pipeline.js';
import { LEARNED, randomConversation, randomStatefulPipeline } from './random-stateful.js';

type Mismatch = Omit<Disagreement, 'seed' | 'pipeline'> & {
  earlier: string[];
  state?: SwitchState;
};

export interface ConversationTally {
  pipelines: number;
  /** Conversations with at least one later packet, all of whose packets were compared. */
  conversations: number;
  /** Conversations that had to be held again by themselves. */
  heldAlone: number;
  packets: number;
  /** Compared packets that met an entry of the tracker or a learned rule. */
  metState: number;
  /** Those of them in a conversation whose addresses or ports are translated. */
  translated: number;
  /** Conversations that ended early, by the name of what is not modelled. */
  setAside: Record<string, number>;
  aborted: Record<string, number>;
  disagreements: (Disagreement & Mismatch)[];
}

const CONVERSATIONS_PER_PIPELINE = 30;
/** Those of a pipeline that learns would meet each other's rules, so they are held one by one. */
const CONVERSATIONS_WITH_LEARNING = 10;

/** Holds random conversations with Open vSwitch and with the predictor, until enough are compared. */
export async function compareConversations(conversations: number, firstSeed: number) {
  const tally: ConversationTally = {
    ...{ pipelines: 0, conversations: 0, heldAlone: 0, packets: 0, metState: 0, translated: 0 },
    ...{ setAside: {}, aborted: {}, disagreements: [] },
  };
  await onDummySwitch(
    tally.aborted,
    () => tally.conversations < conversations && tally.pipelines < conversations,
    (real) => comparePipeline(real, firstSeed + tally.pipelines++, tally),
  );
  return tally;
}

async function comparePipeline(real: DummySwitch, seed: number, tally: ConversationTally) {
  const random = new Random(seed);
  const pipeline = randomStatefulPipeline(random);
  const predictor = new Predictor(pipelineNetwork(pipeline));
  const learns = pipeline.flows.some((flow) => flow.includes('learn('));
  const begin = (n: number) => new Comparison(predictor, random.fork(String(n)));
  await real.install(pipeline);

  const length = learns ? CONVERSATIONS_WITH_LEARNING : CONVERSATIONS_PER_PIPELINE;
  const together = Array.from({ length }, (_, n) => begin(n));
  if (!learns) await hold(real, together, false);
  for (const [n, first] of together.entries()) {
    let held = first;
    // Two conversations can be translated to the same address and port.
    if (learns || first.mismatch) {
      await hold(real, [(held = begin(n))], learns);
      if (!learns) tally.heldAlone++;
    }
    const { mismatch, unmodelled, counts, laterPackets } = held;
    if (mismatch) tally.disagreements.push({ seed, pipeline, ...mismatch });
    else if (unmodelled !== undefined) count(tally.setAside, unmodelled);
    else if (laterPackets > 0) tally.conversations++;
    for (const key of ['packets', 'metState', 'translated'] as const) tally[key] += counts[key];
  }
}

/** Sends the next packet of each conversation at once, and tells what comes out apart by its last bytes. */
async function hold(real: DummySwitch, conversations: readonly Comparison[], learns: boolean) {
  if (learns) await real.removeRules(LEARNED.table);
  await real.plant(conversations.flatMap(({ plantings }) => plantings));
  for (;;) {
    const due = conversations.flatMap((each) => (each.next ? [{ each, next: each.next }] : []));
    if (due.length === 0) return;
    // The datapath's cache follows a learned rule only after a while.
    if (learns) await real.ovs.appctl('revalidator/purge');
    const sent = await real.receiveNext(...due.map(({ next }) => next.arrival));
    for (const { each, next } of due) {
      const isOwn = ({ frame }: Output) => markOf(frame) === markOf(next.arrival.frame);
      each.compare(next, due.length > 1 ? sent.filter(isOwn) : sent);
    }
  }
}

/** One random conversation, and how far the switch has agreed with the predictor on it. */
class Comparison {
  readonly plantings;
  readonly counts = { packets: 0, metState: 0, translated: 0 };
  laterPackets = 0;
  next?: Omit<SentStep, 'exits'>;
  mismatch?: Mismatch;
  unmodelled?: string;
  readonly #steps;
  readonly #history: SentStep[];
  #state: SwitchState | undefined;

  constructor(
    private readonly predictor: Predictor,
    private readonly random: Random,
  ) {
    const { opening, steps, planted } = randomConversation(random);
    const start = planted && plant(opening, planted, random.bytes(24));
    this.plantings = start?.plantings ?? [];
    this.#steps = steps;
    this.#history = start?.sent ?? [];
    this.#state = start?.state.get('s1');
    if (start) this.#advance();
    else this.#offer({ kind: 'open', arrival: opening });
  }

  compare({ kind, arrival }: Omit<SentStep, 'exits'>, seen: readonly Output[]) {
    const state = this.#state;
    this.next = undefined;
    const ways = this.predictor.step(arrival, { state, seen });
    const sent = seen.map(describeOutput);
    const fitting = ways.filter((way) => way.unmodelled.length === 0 && allows(way, sent));
    const names = ways.flatMap((way) => way.unmodelled.map(({ what }) => what));
    this.unmodelled = names.find((what) => what !== OPEN_CHOICE || fitting.length === 0);
    if (this.unmodelled !== undefined) return;
    if (fitting.length === 0) {
      const earlier = this.#history.map((each) => `${each.kind} ${describeArrival(each.arrival)}`);
      this.mismatch = { earlier, state, arrival, predicted: describeSteps(ways), sent };
      return;
    }
    this.counts.packets++;
    if (kind !== 'open') this.laterPackets++;
    if (state && fitting[0].reliedOn) {
      this.counts.metState++;
      if (state.connections.some(isTranslated)) this.counts.translated++;
    }
    this.#state = stateAfter(fitting);
    const exits = seen.map(({ port, frame }) => ({ port: { switch: 's1', port }, frame }));
    this.#history.push({ kind, arrival, exits });
    this.#advance();
  }

  #advance() {
    for (let step = this.#steps.shift(); step; step = this.#steps.shift()) {
      const arrival = nextPacket(this.#history, step, this.random.bytes(24));
      if (!arrival) continue;
      this.#offer({ kind: step.kind, arrival });
      return;
    }
  }

  /** Open vSwitch 3.1 can abort on some packets that are not modelled, so none is sent. */
  #offer(next: Omit<SentStep, 'exits'>) {
    const ways = this.predictor.step(next.arrival, { state: this.#state, seen: [] });
    this.unmodelled = ways
      .flatMap((way) => way.unmodelled)
      .find(({ what }) => what !== OPEN_CHOICE)?.what;
    if (this.unmodelled === undefined) this.next = next;
  }
}

function isTranslated({ original, reply }: Connection) {
  return !isSameTuple(original, reversed(reply));
}

function describeArrival({ inPort, frame }: Arrival) {
  return describeOutput({ port: inPort, frame });
}
