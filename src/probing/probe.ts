import { type LaterStep, type SentStep, openingPacket } from '../hsa/conversation.js';
import type { PlantedEntry } from '../hsa/planting.js';
import type { Prediction, Predictor } from '../hsa/predictor.js';
import type { NetworkState } from '../hsa/state.js';
import { present } from '../network/errors.js';
import { type BaseFieldName } from '../network/fields.js';
import { type Match, termOf } from '../network/match.js';
import type { Random } from '../network/random.js';
import type { Arrival, Exit, Hop } from '../network/trajectory.js';
import { drawHeaders } from '../packet/draw.js';
import { makePacket } from '../packet/packet.js';
import { dissect, parseFrame } from '../packet/parse.js';
import { rewriteField } from '../packet/rewrite.js';
import { connectionFieldOf, inAnotherConnection } from './connections.js';
import { fingerprintOf } from './fingerprint.js';
import type { ProbeClass } from './plan.js';
import { withFreshToken } from './token.js';

/** A packet to send, the ways it may go, and the steps that are to follow it. */
export interface Probe {
  readonly arrival: Arrival;
  readonly prediction: Prediction;
  /** The bits that were chosen on purpose. The rest of its headers is random. */
  readonly pinned: Match;
  readonly expectation?: number;
  /**
   * Set on ordinary traffic, which is sent unchanged and so carries no token: the packets of its
   * flow, as they enter the network.
   */
  readonly flow?: readonly Arrival[];
  /** On the first packet of a conversation: the packets that follow, in order. */
  readonly steps?: readonly LaterStep[];
  /** With these, that first packet is not sent: it is put into the trackers, with its reply. */
  readonly planted?: readonly PlantedEntry[];
  /** On each later sending of one: what has come before. */
  readonly conversation?: Conversation;
}

/** A conversation that is under way. */
export interface Conversation {
  readonly opening: Probe;
  /** Which of the opening probe's steps is being sent; -1 for its own packet. */
  readonly step: number;
  /** The packets that have run their course. */
  readonly sent: readonly ConversationPacket[];
  /** What the switches remember by now. */
  readonly state: NetworkState;
  /** What they remembered before its first packet was sent, if it was planted. */
  readonly start?: NetworkState;
  /** For a packet that is followed a switch at a time: its way so far, and where it has yet to be sent on. */
  readonly underWay?: {
    readonly packet: ConversationPacket;
    readonly waiting: readonly (Hop & Arrival)[];
  };
}

/** A packet of a conversation, and the way that it was seen to go. */
export interface ConversationPacket extends SentStep {
  readonly hops: readonly (Hop & Arrival)[];
  readonly exits: readonly Exit[];
}

/** Keeps even an untagged ARP frame above Ethernet's minimum, so that nothing pads it. */
const MIN_PAYLOAD = 24;
/** Leaves room for tags and a tunnel within an MTU of 1500. */
const MAX_PAYLOAD = 1200;

/** Fields whose low 16 bits may tell copies of a probe apart, the least telling first. */
const SPARE_FIELDS: readonly BaseFieldName[] = [
  'eth_src',
  'tp_src',
  'eth_dst',
  'nw_src',
  'ipv6_src',
  'arp_tha',
  'tp_dst',
];

/**
 * What the switches remember of packets, which probes must then not share: nothing, what a prober
 * can make them forget, or what lasts until it times out.
 */
export type SwitchMemory = 'none' | 'erasable' | 'lasting';

/** Makes probes: from a class, or from another probe. */
export class ProbeMaker {
  constructor(
    private readonly predictor: Predictor,
    private readonly random: Random,
    private readonly memory: SwitchMemory = 'none',
  ) {}

  draw({ from, match, expectation, steps, planted }: ProbeClass): Probe {
    const { random } = this;
    const spread = random.below(16) === 0 ? MAX_PAYLOAD - MIN_PAYLOAD : 64;
    const payload = random.bytes(MIN_PAYLOAD + random.below(spread));
    const headers = drawHeaders(match, random);
    const { frame, metadata } =
      this.memory === 'none' ? makePacket(headers, payload) : openingPacket(from, headers, payload);
    const arrival = { switch: from.switch, inPort: from.port, frame, metadata };
    return {
      arrival,
      prediction: this.predictor.predict(arrival),
      pinned: match,
      expectation,
      steps,
      planted,
    };
  }

  /** The same headers, sent from a point on the probe's way, as a packet on its own. */
  restart({ pinned, flow }: Probe, from: Arrival): Probe {
    const { switch: name, inPort, metadata } = from;
    const frame = flow ? from.frame : withFreshToken(from.frame, this.random);
    const arrival = { switch: name, inPort, frame, metadata };
    const probe = { arrival, prediction: this.predictor.predict(arrival), pinned, flow };
    return this.memory === 'lasting' ? this.#inNewConnection(probe) : probe;
  }

  /** A later sending of a conversation. Its headers follow from the earlier ones, so none is left to chance. */
  continue(conversation: Conversation, from: Arrival): Probe {
    const { switch: name, inPort, metadata } = from;
    const arrival = {
      switch: name,
      inPort,
      frame: withFreshToken(from.frame, this.random),
      metadata,
    };
    const prediction = this.predictor.predict(arrival, conversation.state);
    return { arrival, prediction, pinned: fingerprintOf(arrival).match, conversation };
  }

  payload(): Buffer {
    return this.random.bytes(MIN_PAYLOAD + this.random.below(64));
  }

  /**
   * Up to `count` packets that the rules treat as they do this probe at `from`, and that a witness
   * can tell apart. There are fewer when the probe leaves nothing to vary. For a later sending of a
   * conversation, each copy is the whole conversation up to it.
   */
  copies(probe: Probe, from: Arrival, count: number): Probe[] {
    if (probe.conversation) {
      const { opening, step } = probe.conversation;
      const steps = opening.steps?.filter(({ kind }, n) => n <= step || kind === 'close');
      return this.copies(opening, opening.arrival, count).map((copy) => ({
        ...copy,
        steps,
        planted: opening.planted,
      }));
    }
    const first = this.restart(probe, from);
    if (first.prediction.loops) return [];
    const others = probe.flow ? this.#flowMates(first, probe.flow) : this.#twins(first, count);
    const copies = [first];
    if (count > 1) for (const other of others) if (copies.push(other) === count) break;
    return copies;
  }

  *#twins(probe: Probe, count: number): Generator<Probe> {
    const original = probe.arrival.frame;
    const headers = parseFrame(original);
    const rules = rulesOf(probe);
    const open = SPARE_FIELDS.filter((field) => field in headers && isOpen(probe.pinned, field));
    const isRemembered = this.memory !== 'none' && connectionFieldOf(probe) !== undefined;
    // Where the switches remember, copies are told apart by their connections, and their senders too.
    const choices = isRemembered ? [open.slice(0, 1), []] : [];
    for (const [choice, fields] of [...choices, ...open.map((field) => [field])].entries()) {
      const start = this.random.below(0xffff - count);
      for (let n = 1; n <= count; n++) {
        const frame = fields.reduce(
          (bytes, field) =>
            rewriteField(bytes, dissect(bytes), field, (headers[field] ?? 0n) ^ BigInt(start + n)),
          (choice < choices.length ? inAnotherConnection(probe, this.random) : undefined) ??
            original,
        );
        const twin = this.restart(probe, { ...probe.arrival, frame });
        if (twin.prediction.loops || rulesOf(twin) !== rules) break;
        yield twin;
      }
    }
  }

  /** An earlier probe with these headers may have left an entry in a tracker, which this one must not meet. */
  #inNewConnection(probe: Probe): Probe {
    if (!commits(probe)) return probe;
    // A class may fix more of a port than the rules ask for, and keep it among those that hosts use.
    const field = connectionFieldOf(probe);
    const loosened = probe.pinned.filter((term) => term.field !== field);
    for (const pinned of [loosened, probe.pinned]) {
      const frame = field && inAnotherConnection({ arrival: probe.arrival, pinned }, this.random);
      if (!frame) break;
      const arrival = { ...probe.arrival, frame };
      const changed = { ...probe, arrival, prediction: this.predictor.predict(arrival) };
      if (allRulesOf(changed) === allRulesOf(probe)) return changed;
    }
    return probe;
  }

  *#flowMates(probe: Probe, flow: readonly Arrival[]): Generator<Probe> {
    const { switch: name, inPort, frame } = probe.arrival;
    for (const mate of flow) {
      const there = this.predictor
        .predict(mate)
        .outcomes.flatMap(({ hops }) => hops)
        .find((hop) => hop.switch === name && hop.inPort === inPort);
      if (there && !there.frame.equals(frame)) yield this.restart(probe, there);
    }
  }
}

/** Whether the probe may leave an entry in some switch's connection tracker. */
export function commits({ prediction }: Probe): boolean {
  return prediction.outcomes.some(({ state }) =>
    [...state.values()].some(({ connections }) => connections.length > 0),
  );
}

/** Whether the low 16 bits of a field were left to chance. */
export function isOpen(pinned: Match, field: BaseFieldName): boolean {
  return ((termOf(pinned, field)?.mask ?? 0n) & 0xffffn) === 0n;
}

/** Every arrival that some outcome holds; one that several hold comes several times. */
export function expectedArrivals({ prediction }: Probe): readonly Arrival[] {
  const { outcomes } = prediction;
  return outcomes.length === 1 ? present(outcomes[0]).hops : outcomes.flatMap(({ hops }) => hops);
}

function rulesOf({ prediction }: Probe): string {
  return prediction.outcomes.map(({ hops }) => hops[0]?.step.rules.join()).join(';');
}

function allRulesOf({ prediction }: Probe): string {
  return prediction.outcomes
    .map(({ hops }) => hops.map(({ step }) => step.rules.join()).join(' '))
    .join(';');
}
