import type { BaseFieldName, Headers } from '../../network/fields.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import type { Assumption } from './assumptions.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import {
  type SymbolicOutput,
  type Treatment,
  connectionsKey,
  merge,
  resumptionKey,
  treatmentKey,
} from './branch.js';
import { answerTo, openers } from './conversations.js';
import { LimitError, withinLimits } from './limits.js';
import type { SymbolicNetwork } from './symbolic-network.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import type { Arriving, Choice, Transfer } from './symbolic-switch.js';
import { type Visit, joined } from './visits.js';

/** The packets that enter one port, having been rewritten in one way. */
export interface Ingress extends Arriving {
  readonly id: number;
  readonly port: PortRef;
  /** Of the port. */
  readonly address: string;
  /** Those that start here. */
  injected: PacketSet;
  reached: PacketSet;
  treatments: Treatment[];
  visits: readonly Visit[];
  readonly choices: Choice[];
  readonly outgoing: Crossing[];
  readonly incoming: Crossing[];
}

/** The packets that may cross a link, come back from the datapath, or be answered. */
export interface Crossing {
  readonly from: Ingress;
  readonly to: Ingress;
  set: PacketSet;
  /** Those that must. */
  certain: PacketSet;
}

/** Where the host's answer to an output enters, and the packets that it answers. */
interface Answer {
  readonly to: Ingress;
  readonly set: PacketSet;
}

export interface ExploreOptions extends WorkOptions {
  readonly assumption?: Assumption;
  /** Leaves it to the caller to run `steps`. */
  readonly stepwise?: boolean;
  /** What enters at each origin; every packet, by default. */
  readonly packets?: (packet: SymbolicPacket) => PacketSet;
  /** Follows the packets that open a conversation, and those that answer them at these ports. */
  readonly answersAt?: (exit: PortRef) => boolean;
  /** Returns the treatments that are to be followed beyond this switch; all, by default. */
  readonly onward?: (
    ingress: Ingress,
    guard: PacketSet,
    transfer: Transfer,
  ) => readonly Treatment[];
}

/**
 * Where the packets from some origins can go. Every set in it is a set of packets *as injected*,
 * so the crossings that hold one packet are that packet's own ways, and no set is ever inverted.
 */
export class ReachGraph {
  /** The origins first, then the others as they were found. */
  readonly ingresses: Ingress[] = [];
  readonly origins: Ingress[] = [];
  /** Unless this is empty, the graph is only a part of the truth. */
  readonly limits = new Set<string>();
  readonly #byKey = new Map<string, Ingress>();
  readonly #arrivals = new Map<SymbolicOutput, Ingress>();
  readonly #answers = new Map<SymbolicOutput, Answer>();
  #current: [Ingress, PacketSet] | undefined;
  readonly #waiting = new Map<Ingress, PacketSet>();

  constructor(
    readonly network: SymbolicNetwork,
    origins: readonly PortRef[],
    private readonly options: ExploreOptions = {},
  ) {
    const { bdd } = network.space;
    const { assumption = 'first-packet', answersAt, packets } = options;
    withinLimits(this.limits, () => {
      for (const port of origins) {
        const conversation = answersAt && { origin: port, step: 'first' as const, connections: [] };
        for (const [packet, set] of network.arrivalsAt(port, assumption)) {
          const origin = this.#ingress({ port, packet, conversation });
          this.origins.push(origin);
          const wanted = [packets?.(packet) ?? ALL, conversation ? openers(packet) : ALL];
          origin.injected = bdd.intersection([set, ...wanted]);
          if (origin.injected !== NONE) this.#waiting.set(origin, origin.injected);
        }
      }
    });
    if (!options.stepwise) Array.from(this.steps());
  }

  /** Explores the graph, pausing after each ingress. */
  *steps(): Generator<undefined, void> {
    const { bdd } = this.network.space;
    // A map's iterator also meets what is added while it runs.
    for (const [ingress, arriving] of this.#waiting) {
      if (this.limits.size > 0) return;
      this.options.signal?.throwIfAborted();
      this.#waiting.delete(ingress);
      this.#current = [ingress, arriving];
      withinLimits(this.limits, () => {
        this.#process(ingress, bdd.without(arriving, ingress.reached));
        this.#current = undefined;
      });
      yield;
    }
  }

  /** Where an output of one of its treatments arrives, unless it leaves the network. */
  follow(output: SymbolicOutput): Ingress | undefined {
    return this.#arrivals.get(output);
  }

  /** What comes back for an output that leaves the network, where conversations are followed. */
  answer(output: SymbolicOutput): Answer | undefined {
    return this.#answers.get(output);
  }

  /** The names of what some packets meet, and are not followed beyond. */
  get notModelled(): string[] {
    const treatments = this.ingresses.flatMap((ingress) => ingress.treatments);
    return [...new Set(treatments.flatMap(({ unmodelled }) => unmodelled))].sort();
  }

  /** The packets that a limit kept from being followed beyond an ingress. */
  unexplored(ingress: Ingress): PacketSet {
    const interrupted = this.#current?.[0] === ingress ? this.#current[1] : NONE;
    return this.network.space.bdd.or(this.#waiting.get(ingress) ?? NONE, interrupted);
  }

  #process(ingress: Ingress, guard: PacketSet): void {
    if (guard === NONE) return;
    const { bdd } = this.network.space;
    const { assumption = 'first-packet', onward } = this.options;
    const transfer = this.network.switch(ingress.port.switch).transfer(ingress, guard, assumption);
    const followed = onward?.(ingress, guard, transfer) ?? transfer.treatments;
    ingress.reached = bdd.or(ingress.reached, guard);
    ingress.treatments = merge(bdd, [...ingress.treatments, ...transfer.treatments], treatmentKey);
    ingress.visits = joined(bdd, ingress.visits, transfer.visits);
    ingress.choices.push(...transfer.choices);
    for (const treatment of followed) {
      for (const output of treatment.outputs) this.#send(ingress, treatment, output);
    }
  }

  #send(
    from: Ingress,
    { guard, byChance, connections = [] }: Treatment,
    output: SymbolicOutput,
  ): void {
    const { model, cabling, space } = this.network;
    const { packet, resume } = output;
    const exit = { switch: from.port.switch, port: output.port };
    const conversation = from.conversation && { ...from.conversation, connections };
    const isCertain = !byChance && !output.optional;
    const port = resume ? from.port : cabling.next(exit, tunnelFieldsOf(packet));
    if (port) {
      const to = this.#ingress({ port, packet, resume, conversation });
      this.#arrivals.set(output, to);
      this.#cross(from, to, guard, isCertain);
      return;
    }
    if (!conversation || (conversation.step === 'first' && !this.options.answersAt?.(exit))) return;
    const answer = answerTo(model, conversation, exit, packet);
    if (!answer || !space.bdd.meets(guard, answer.set)) return;
    const to = this.#ingress({
      port: exit,
      packet: answer.packet,
      conversation: { ...conversation, step: answer.step },
    });
    this.#answers.set(output, { to, set: answer.set });
    this.#cross(from, to, space.bdd.and(guard, answer.set), isCertain);
  }

  #cross(from: Ingress, to: Ingress, set: PacketSet, isCertain: boolean): void {
    if (set === NONE) return;
    const { bdd } = this.network.space;
    let crossing = from.outgoing.find((each) => each.to === to);
    if (!crossing) {
      crossing = { from, to, set: NONE, certain: NONE };
      from.outgoing.push(crossing);
      to.incoming.push(crossing);
    }
    crossing.set = bdd.or(crossing.set, set);
    if (isCertain) crossing.certain = bdd.or(crossing.certain, set);
    this.#waiting.set(to, bdd.or(this.#waiting.get(to) ?? NONE, set));
  }

  #ingress(arriving: Pick<Ingress, keyof Arriving>): Ingress {
    const address = portAddress(arriving.port);
    const key = `${arriving.packet.key}${resumptionKey(arriving.resume)} ${conversationKey(arriving)} ${address}`;
    const known = this.#byKey.get(key);
    if (known) return known;
    const { arrivals } = this.network.space.limits;
    const id = this.ingresses.length;
    if (id >= arrivals && this.#current) {
      throw new LimitError(arrivals, 'pairs of a port and a rewritten header');
    }
    const unexplored = { treatments: [], visits: [], choices: [], outgoing: [], incoming: [] };
    const ingress = { id, address, ...arriving, injected: NONE, reached: NONE, ...unexplored };
    this.ingresses.push(ingress);
    this.#byKey.set(key, ingress);
    return ingress;
  }
}

/** Equal for packets at the same point of conversations that have the same history. */
export function conversationKey({ conversation }: Pick<Arriving, 'conversation'>): string {
  if (!conversation) return '';
  const { step, origin, connections } = conversation;
  return `${step} ${connectionsKey(connections)} ${portAddress(origin)}`;
}

/** Those that decide a tunnel's peer, where they are the same for all the packets. */
export function tunnelFieldsOf({ get }: SymbolicPacket): Headers {
  const known = (field: BaseFieldName): bigint => get(field).constant ?? -1n;
  return {
    tun_id: known('tun_id'),
    tun_dst: known('tun_dst'),
    tun_ipv6_dst: known('tun_ipv6_dst'),
  };
}
