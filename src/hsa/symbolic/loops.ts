import { present } from '../../network/errors.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import { type Assignment, type Bdd, NONE, type PacketSet } from './bdd.js';
import { resumptionKey } from './branch.js';
import type { SetAt } from './fixpoints.js';
import { type Ingress, type ReachGraph, conversationKey } from './reach-graph.js';
import type { Sampler } from './samples.js';
import { type Way, originOf, wayOf } from './ways.js';

/** Ingresses that differ only in TTL: a loop is a loop even if the TTL ends it. */
interface Place {
  readonly address: string;
  readonly ingresses: Ingress[];
  readonly next: Map<Place, PacketSet>;
  readonly previous: Set<Place>;
  looping: PacketSet;
}

interface Cycle {
  /** The ingress ports, in order. */
  readonly ports: readonly PortRef[];
  readonly example: Way;
  /** The ingresses that lie on the cycle. */
  readonly ingresses: ReadonlySet<Ingress>;
  /** All that go round it. */
  packets: PacketSet;
}

/** More cycles than this are not listed; a broadcast in a mesh has exponentially many. */
const MAX_CYCLES = 1000;

/** The loops of a graph. */
export class Loops {
  readonly #places: Place[];
  readonly #byAddress = new Map<string, Set<Place>>();
  readonly #bdd: Bdd;

  constructor(private readonly graph: ReachGraph) {
    const bdd = (this.#bdd = graph.network.space.bdd);
    this.#places = placesOf(graph);
    // The greatest sets of packets that always have a next place to go to.
    const stale = new Set(this.#places.toReversed());
    for (const place of stale) {
      stale.delete(place);
      const looping = bdd.union(Array.from(place.next, ([to, set]) => bdd.and(set, to.looping)));
      if (looping === place.looping) continue;
      place.looping = looping;
      for (const before of place.previous) stale.add(before);
    }
  }

  /** The packets that may loop from an ingress on. */
  readonly from: SetAt = (ingress) => this.#places[ingress.id]?.looping ?? NONE;

  /** Cycles with an example each, such that every looping packet goes round one of them. */
  cycles(sampler: Sampler): Cycle[] {
    const bdd = this.#bdd;
    const cycles = new Map<string, Cycle>();
    const explained = new Map<Place, PacketSet>();
    for (const place of this.#places.filter(({ looping }) => looping !== NONE)) {
      this.#byAddress.set(
        place.address,
        (this.#byAddress.get(place.address) ?? new Set<Place>()).add(place),
      );
    }
    for (const start of new Set(this.#places)) {
      for (;;) {
        const open = bdd.without(start.looping, explained.get(start) ?? NONE);
        if (open === NONE || cycles.size >= MAX_CYCLES) break;
        const values = sampler.pick(open);
        if (this.#explainByKnown(cycles.values(), start, values, explained)) continue;
        const ring = this.#ringFrom(start, values);
        const ports = ring.map(({ ingresses }) => present(ingresses[0]).port);
        const key = ports.map(portAddress).sort().join();
        const example = cycles.has(key) ? undefined : this.#example(start, values);
        if (example)
          cycles.set(key, {
            ports,
            example,
            packets: NONE,
            ingresses: new Set(ring.flatMap((place) => place.ingresses)),
          });
        const round = this.#explain(ring, explained);
        const cycle = cycles.get(key);
        if (cycle) cycle.packets = bdd.or(cycle.packets, round);
      }
    }
    return [...cycles.values()];
  }

  /** Whether the packet gets into a cycle that is listed already, though it is rewritten otherwise there. */
  #explainByKnown(
    cycles: Iterable<Cycle>,
    start: Place,
    values: Assignment,
    explained: Map<Place, PacketSet>,
  ): boolean {
    const bdd = this.#bdd;
    for (const cycle of cycles) {
      const addresses = cycle.ports.map(portAddress);
      for (const first of this.#byAddress.get(present(addresses[0])) ?? []) {
        const ring = this.#ringThrough(first, addresses, values);
        if (!ring) continue;
        cycle.packets = bdd.or(cycle.packets, this.#explain(ring, explained));
        if (bdd.has(explained.get(start) ?? NONE, values)) return true;
      }
    }
    return false;
  }

  #ringThrough(
    first: Place,
    addresses: readonly string[],
    values: Assignment,
  ): Place[] | undefined {
    const ring = [first];
    for (const address of [...addresses.slice(1), addresses[0]]) {
      const [next] =
        [...present(ring.at(-1)).next].find(
          ([to, set]) => to.address === address && this.#bdd.has(set, values),
        ) ?? [];
      if (!next) return undefined;
      ring.push(next);
    }
    return ring.pop() === first ? ring : undefined;
  }

  /** Follows a looping packet until it comes to a place for the second time. */
  #ringFrom(start: Place, values: Assignment): Place[] {
    const path: Place[] = [];
    let place = start;
    while (!path.includes(place)) {
      path.push(place);
      const onward = [...place.next].filter(
        ([to, set]) => this.#bdd.has(set, values) && this.#bdd.has(to.looping, values),
      );
      place = present(onward.find(([to]) => path.includes(to)) ?? onward[0])[0];
    }
    return path.slice(path.indexOf(place));
  }

  /** Returns the packets that go round a ring, and notes at every place those that get into it. */
  #explain(ring: readonly Place[], explained: Map<Place, PacketSet>): PacketSet {
    const bdd = this.#bdd;
    const round = bdd.intersection(
      ring.map((place, n) => present(place.next.get(present(ring[(n + 1) % ring.length])))),
    );
    const waiting = new Map(ring.map((place) => [place, round]));
    for (const [place, set] of waiting) {
      waiting.delete(place);
      const added = bdd.without(set, explained.get(place) ?? NONE);
      if (added === NONE) continue;
      explained.set(place, bdd.or(explained.get(place) ?? NONE, added));
      for (const before of place.previous) {
        const coming = bdd.and(added, present(before.next.get(place)));
        waiting.set(before, bdd.or(waiting.get(before) ?? NONE, coming));
      }
    }
    return round;
  }

  #example({ ingresses }: Place, values: Assignment): Way | undefined {
    const ingress = ingresses.find(({ reached }) => this.#bdd.has(reached, values));
    const origin = ingress && originOf(this.graph, ingress, values, 'nearest');
    return origin && wayOf(this.graph, origin, values);
  }
}

/** The place of each ingress, by its id. */
function placesOf({ ingresses, network }: ReachGraph): Place[] {
  const { bdd } = network.space;
  const byKey = new Map<string, Place>();
  const places = ingresses.map((ingress) => {
    const { packet, address, reached } = ingress;
    const ageless = packet.reset((field) => field === 'nw_ttl' || field === 'mpls_ttl');
    const key = `${ageless.key}${resumptionKey(ingress.resume)} ${conversationKey(ingress)} ${address}`;
    const place: Place = byKey.get(key) ?? {
      address,
      ingresses: [],
      next: new Map(),
      previous: new Set(),
      looping: NONE,
    };
    byKey.set(key, place);
    place.ingresses.push(ingress);
    place.looping = bdd.or(place.looping, reached);
    return place;
  });
  for (const { from, to, set } of ingresses.flatMap(({ outgoing }) => outgoing)) {
    const [here, there] = [present(places[from.id]), present(places[to.id])];
    here.next.set(there, bdd.or(here.next.get(there) ?? NONE, set));
    there.previous.add(here);
  }
  return places;
}
