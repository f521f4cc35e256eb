import type { Prediction, Predictor } from '../hsa/predictor.js';
import { allActions } from '../network/actions.js';
import { present } from '../network/errors.js';
import { type BaseFieldName } from '../network/fields.js';
import { type Match, termOf } from '../network/match.js';
import { type Network, actionListsOf } from '../network/network.js';
import type { Random } from '../network/random.js';
import type { Arrival } from '../network/trajectory.js';
import { drawHeaders } from '../packet/draw.js';
import { makePacket } from '../packet/packet.js';
import { dissect, parseFrame } from '../packet/parse.js';
import { rewriteField } from '../packet/rewrite.js';
import type { ProbeClass } from './plan.js';
import { withFreshToken } from './token.js';

/** A packet to send, and the ways it may go. */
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

/** Makes probes: from a class, or from another probe. */
export class ProbeMaker {
  constructor(
    private readonly predictor: Predictor,
    private readonly random: Random,
    /** Whether the switches remember addresses and connections, which copies must then not share. */
    private readonly stateful: boolean,
  ) {}

  draw({ from, match, expectation }: ProbeClass): Probe {
    const { random } = this;
    const spread = random.below(16) === 0 ? MAX_PAYLOAD - MIN_PAYLOAD : 64;
    const payload = random.bytes(MIN_PAYLOAD + random.below(spread));
    const { frame, metadata } = makePacket(drawHeaders(match, random), payload);
    const arrival = { switch: from.switch, inPort: from.port, frame, metadata };
    return { arrival, prediction: this.predictor.predict(arrival), pinned: match, expectation };
  }

  /** The same headers, sent from a point on the probe's way. */
  restart({ pinned, flow }: Probe, from: Arrival): Probe {
    const { switch: name, inPort, metadata } = from;
    const frame = flow ? from.frame : withFreshToken(from.frame, this.random);
    const arrival = { switch: name, inPort, frame, metadata };
    return { arrival, prediction: this.predictor.predict(arrival), pinned, flow };
  }

  /**
   * Up to `count` packets that the rules treat as they do this probe at `from`, and that a witness
   * can tell apart. There are fewer when the probe leaves nothing to vary.
   */
  copies(probe: Probe, from: Arrival, count: number): Probe[] {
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
    const choices = open.map((field) => [field]);
    if (this.stateful && open.length > 1) choices.unshift(open.slice(0, 2));
    for (const fields of choices) {
      const start = this.random.below(0xffff - count);
      for (let n = 1; n <= count; n++) {
        const frame = fields.reduce(
          (bytes, field) =>
            rewriteField(bytes, dissect(bytes), field, (headers[field] ?? 0n) ^ BigInt(start + n)),
          original,
        );
        const twin = this.restart(probe, { ...probe.arrival, frame });
        if (twin.prediction.loops || rulesOf(twin) !== rules) break;
        yield twin;
      }
    }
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

/** Whether the rules of any of these keep state: tracked connections or learned rules. */
export function keepsState(...networks: (Network | undefined)[]): boolean {
  for (const actions of networks.flatMap((each) => (each ? [...actionListsOf(each)] : []))) {
    for (const { type } of allActions(actions)) if (type === 'ct' || type === 'learn') return true;
  }
  return false;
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
