import { type PortRef, portAddress } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import {
  type Assumption,
  type SymbolicOutput,
  type Treatment,
  merge,
  treatmentKey,
} from './branch.js';
import { LimitError, withinLimits } from './limits.js';
import type { SymbolicNetwork } from './symbolic-network.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import type { Transfer } from './symbolic-switch.js';
import { type Visit, Visits } from './visits.js';

/** The packets that enter one port, having been rewritten in one way. */
export interface Ingress {
  readonly id: number;
  readonly port: PortRef;
  /** Of the port. */
  readonly address: string;
  readonly packet: SymbolicPacket;
  /** Those that start here. */
  injected: PacketSet;
  reached: PacketSet;
  treatments: Treatment[];
  visits: Visit[];
  readonly outgoing: Crossing[];
  readonly incoming: Crossing[];
}

/** The packets that may cross a link. */
export interface Crossing {
  readonly from: Ingress;
  readonly to: Ingress;
  set: PacketSet;
  /** Those that must. */
  certain: PacketSet;
}

interface ExploreOptions extends WorkOptions {
  readonly assumption?: Assumption;
  /** Leaves it to the caller to run `steps`. */
  readonly stepwise?: boolean;
  /** What enters at each origin; every packet, by default. */
  readonly packets?: (packet: SymbolicPacket) => PacketSet;
  /** Returns the packets that are not to be followed beyond this switch. */
  readonly holdBack?: (ingress: Ingress, guard: PacketSet, transfer: Transfer) => PacketSet;
}

/**
 * Where the packets from some origins can go. Every set in it is a set of packets *as injected*,
 * so the crossings that hold one packet are that packet's own ways, and no set is ever inverted.
 */
export class ReachGraph {
  /** The origins first, then the others as they were found. */
  readonly ingresses: Ingress[] = [];
  readonly origins: Ingress[];
  /** Unless this is empty, the graph is only a part of the truth. */
  readonly limits = new Set<string>();
  readonly #byKey = new Map<string, Ingress>();
  readonly #arrivals = new Map<SymbolicOutput, Ingress>();
  #current: [Ingress, PacketSet] | undefined;
  readonly #waiting = new Map<Ingress, PacketSet>();

  constructor(
    readonly network: SymbolicNetwork,
    origins: readonly PortRef[],
    private readonly options: ExploreOptions = {},
  ) {
    const { bdd } = network.space;
    this.origins = origins.map((port) => this.#ingress(port, network.injectedAt(port)));
    withinLimits(this.limits, () => {
      for (const origin of this.origins) {
        origin.injected = bdd.and(network.universe, options.packets?.(origin.packet) ?? ALL);
        if (origin.injected !== NONE) this.#waiting.set(origin, origin.injected);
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

  /** The packets that a limit kept from being followed beyond an ingress. */
  unexplored(ingress: Ingress): PacketSet {
    const interrupted = this.#current?.[0] === ingress ? this.#current[1] : NONE;
    return this.network.space.bdd.or(this.#waiting.get(ingress) ?? NONE, interrupted);
  }

  #process(ingress: Ingress, guard: PacketSet): void {
    if (guard === NONE) return;
    const { bdd } = this.network.space;
    const { assumption = 'first-packet', holdBack } = this.options;
    const { port, packet } = ingress;
    const transfer = this.network
      .switch(port.switch)
      .transfer(port.port, packet, guard, assumption);
    const held = holdBack?.(ingress, guard, transfer) ?? NONE;
    ingress.reached = bdd.or(ingress.reached, guard);
    ingress.treatments = merge(bdd, [...ingress.treatments, ...transfer.treatments], treatmentKey);
    const visits = new Visits(bdd);
    for (const visit of [...ingress.visits, ...transfer.visits]) visits.add(visit);
    ingress.visits = visits.all();
    for (const treatment of transfer.treatments) {
      const sent = bdd.without(treatment.guard, held);
      for (const output of treatment.outputs) {
        const peer = this.network.cabling.peer({ switch: port.switch, port: output.port });
        if (!peer) continue;
        const to = this.#ingress(peer, output.packet);
        this.#arrivals.set(output, to);
        this.#cross(ingress, to, sent, !treatment.byChance && !output.optional);
      }
    }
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

  #ingress(port: PortRef, packet: SymbolicPacket): Ingress {
    const address = portAddress(port);
    const key = `${address} ${packet.key}`;
    const known = this.#byKey.get(key);
    if (known) return known;
    const { arrivals } = this.network.space.limits;
    const id = this.ingresses.length;
    if (id >= arrivals && this.#current) {
      throw new LimitError(arrivals, 'pairs of a port and a rewritten header');
    }
    const unexplored = { treatments: [], visits: [], outgoing: [], incoming: [] };
    const ingress = { id, port, address, packet, injected: NONE, reached: NONE, ...unexplored };
    this.ingresses.push(ingress);
    this.#byKey.set(key, ingress);
    return ingress;
  }
}
