import { type Tuple, identify } from '../hsa/conntrack/tuple.js';
import { type StepKind, nextPacket } from '../hsa/conversation.js';
import { type Planting, plant } from '../hsa/planting.js';
import type { Predictor } from '../hsa/predictor.js';
import { NO_STATE, type SwitchState, stateAfter } from '../hsa/state.js';
import type { Step } from '../hsa/step.js';
import type { Cabling } from '../network/cabling.js';
import { present } from '../network/errors.js';
import { matchKey } from '../network/match.js';
import type { Arrival, Exit, Hop, Packet } from '../network/trajectory.js';
import { dissect } from '../packet/parse.js';
import { fingerprintOf } from './fingerprint.js';
import type { Conversation, Probe, ProbeMaker, ConversationPacket } from './probe.js';
import type { HopResult, ProbeResult } from './result.js';

/** Open vSwitch 3.1 aborts on a later packet that meets this. */
const FATAL_TO_SEND = 'ct(force,nat)';

/**
 * What a conversation sends after this result: the same packet from where a witness stopped it, or
 * else the next packet, which answers what was really seen.
 */
export function nextSending(
  result: ProbeResult,
  maker: ProbeMaker,
  cabling: Cabling,
): Probe | undefined {
  const { probe, state } = result;
  const { opening, step, sent, start, underWay } = conversationOf(probe);
  const { packet, waiting } = extended(
    underWay ?? { packet: unsent(probe), waiting: [] },
    result,
    cabling,
  );
  if (waiting[0])
    return maker.continue(
      { opening, step, sent, state, start, underWay: { packet, waiting } },
      waiting[0],
    );

  return nextStep({ opening, step, sent: [...sent, packet], state, start }, maker);
}

/** What to put into the trackers for a planted conversation, and the packet that is then sent first. */
export function plantedSending(
  opening: Probe,
  maker: ProbeMaker,
): { plantings: readonly Planting[]; first: Probe } | undefined {
  const planted = plant(opening.arrival, opening.planted ?? [], maker.payload());
  if (!planted) return undefined;
  const { plantings, state } = planted;
  const sent = planted.sent.map(({ exits, ...packet }) => ({
    ...packet,
    hops: [],
    exits: exits.map((exit) => ({ ...exit, parent: -1 })),
  }));
  const first = nextStep({ opening, step: -1, sent, state, start: state }, maker);
  return first && { plantings, first };
}

function nextStep(conversation: Conversation, maker: ProbeMaker): Probe | undefined {
  const { opening, step, sent } = conversation;
  for (const [next, later] of [...(opening.steps ?? []).entries()].slice(step + 1)) {
    const arrival = nextPacket(sent, later, maker.payload());
    const sending = arrival && maker.continue({ ...conversation, step: next }, arrival);
    if (sending) return isSendable(sending) ? sending : undefined;
  }
  return undefined;
}

export function isConversation({ steps, conversation }: Probe): boolean {
  return steps !== undefined || conversation !== undefined;
}

export function conversationOf(probe: Probe): Conversation {
  return probe.conversation ?? { opening: probe, step: -1, sent: [], state: NO_STATE };
}

export function kindOf(probe: Probe): StepKind {
  const { opening, step } = conversationOf(probe);
  return opening.steps?.[step]?.kind ?? 'open';
}

/**
 * What one switch has done with a conversation's earlier packets, by other tables than those that
 * it was predicted from. Where they leave a choice, it is the one that was seen.
 */
export function replayAt(
  name: string,
  probe: Probe,
  predictor: Predictor,
  hopsSince: readonly HopResult[] = [],
): { state?: SwitchState; rules: number[] } {
  let state = probe.conversation?.start?.get(name);
  const rules: number[] = [];
  const since = hopsSince.map(({ arrival, seen, extra }) => ({
    arrival,
    sent: [...seen, ...extra],
  }));
  for (const { arrival, sent: seen } of [...earlierHopsOf(probe), ...since]) {
    if (arrival.switch !== name) continue;
    const steps = likeSeen(predictor.step(arrival, { state, seen }), seen);
    state = stateAfter(steps);
    rules.push(...steps.flatMap((each) => each.rules));
  }
  return { state, rules };
}

/** Each hop that a probe's conversation has made so far, and what the switch sent. */
export function earlierHopsOf(probe: Probe): { arrival: Arrival; sent: Packet[] }[] {
  const { sent, underWay } = conversationOf(probe);
  const ways = [
    ...sent.map((packet) => ({ packet, waiting: [] })),
    ...(underWay ? [underWay] : []),
  ];
  return ways.flatMap(({ packet: { hops, exits }, waiting }) =>
    hops.map((arrival, index) => ({
      arrival,
      sent: [...hops, ...exits, ...waiting].filter(({ parent }) => parent === index),
    })),
  );
}

/** The steps that send just these packets; all of them, if none does. */
export function likeSeen(steps: readonly Step[], seen: readonly Packet[]): readonly Step[] {
  const alike = steps.filter(({ outputs }) => haveSameHeaders(outputs, seen));
  return alike.length > 0 ? alike : steps;
}

/** Payloads are left out, since a packet that the prober sends on gets a new token. */
export function haveSameHeaders(a: readonly Packet[], b: readonly Packet[]): boolean {
  const keyOf = (packets: readonly Packet[]): string =>
    packets
      .map(({ frame }) => fingerprintOf({ frame }).key)
      .sort()
      .join(' ');
  return keyOf(a) === keyOf(b);
}

/** Probes that share one of these would meet what the other has left in a switch. */
export function stateKeysOf({ arrival, prediction }: Probe): string[] {
  const tuple = identify(arrival.frame, dissect(arrival.frame))?.tuple;
  // A translation that the datapath picks from a range is one that no other connection has.
  const isPicked = prediction.outcomes.some(({ hops }) => hops.some(({ step }) => step.open));
  const remembered = prediction.outcomes.flatMap(({ state }) => [...state]);
  return [
    ...(tuple ? [tupleKey(tuple)] : []),
    ...remembered.flatMap(([name, { connections, learned }]) => [
      ...connections.flatMap(({ original, reply }) =>
        (isPicked ? [original] : [original, reply]).map(tupleKey),
      ),
      ...learned.map(({ table, match }) => `${table} ${matchKey(match)} ${name}`),
    ]),
  ];
}

function tupleKey({
  protocol,
  source,
  sourcePort,
  destination,
  destinationPort,
  id,
}: Tuple): string {
  return [
    protocol,
    id,
    ...[`${source}:${sourcePort}`, `${destination}:${destinationPort}`].sort(),
  ].join();
}

function unsent(probe: Probe): ConversationPacket {
  return { kind: kindOf(probe), arrival: probe.arrival, hops: [], exits: [] };
}

/** Adds a sending's hops to its packet's way. What no witness could see is taken to be as predicted. */
function extended(
  { packet, waiting: [start, ...others] }: NonNullable<Conversation['underWay']>,
  result: ProbeResult,
  cabling: Cabling,
): NonNullable<Conversation['underWay']> {
  const hops = [...packet.hops];
  const waiting = [...others];
  const indexes = new Map<number | null, number | null>([[null, start?.parent ?? null]]);
  const unseen: Exit[] = [];
  for (const [n, { arrival, parent, step, hidden }] of result.hops.entries()) {
    const hop: Hop & Arrival = { ...arrival, parent: indexes.get(parent) ?? null };
    if (!step) {
      waiting.push(hop);
      continue;
    }
    const index = hops.push(hop) - 1;
    indexes.set(n, index);
    for (const { port: number, frame, metadata } of hidden) {
      const port = { switch: arrival.switch, port: number };
      const peer = cabling.peer(port);
      if (peer)
        waiting.push({ switch: peer.switch, inPort: peer.port, frame, metadata, parent: index });
      else unseen.push({ port, frame, metadata, parent: index });
    }
  }
  const seen = result.trajectory.exits.map((exit) => ({
    ...exit,
    parent: present(indexes.get(exit.parent) ?? undefined),
  }));
  return { packet: { ...packet, hops, exits: [...packet.exits, ...seen, ...unseen] }, waiting };
}

function isSendable({ prediction }: Probe): boolean {
  return (
    !prediction.loops &&
    prediction.outcomes.every(({ hops }) =>
      hops.every(({ step }) => step.unmodelled.every(({ what }) => what !== FATAL_TO_SEND)),
    )
  );
}
