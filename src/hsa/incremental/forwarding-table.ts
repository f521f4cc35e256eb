import { type Bdd, NONE, type PacketSet } from '../symbolic/bdd.js';

/** A rule, as far as it bears on loops. */
export interface Route {
  /** Equal for rules that replace each other. */
  readonly key: string;
  readonly priority: number;
  readonly set: PacketSet;
  /** The link ports that it sends to. */
  readonly ports: readonly number[];
  /** Its IPv4 destination, by which most pairs of rules are told apart without their sets. */
  readonly value: number;
  readonly mask: number;
}

/** Keeps, for each link port, the packets that a table may send there. */
export class ForwardingTable {
  readonly sent = new Map<number, PacketSet>();
  /** From the highest priority down. */
  readonly #routes: Route[] = [];

  constructor(private readonly bdd: Bdd) {}

  /** Adds, replaces or removes the route. Returns the packets that each port has gained. */
  change(route: Route, isPresent: boolean): [number, PacketSet][] {
    const { bdd } = this;
    const routes = this.#routes;
    const { key, priority, value, mask } = route;
    const old = routes.findIndex((each) => each.value === value && each.key === key);
    if (old >= 0) routes.splice(old, 1);
    if (isPresent) {
      const next = routes.findIndex((each) => each.priority < priority);
      routes.splice(next < 0 ? routes.length : next, 0, route);
    }

    const near = routes.filter((each) => ((each.value ^ value) & each.mask & mask) === 0);
    const above = near.filter((each) => each.priority > priority);
    const region = bdd.without(route.set, bdd.union(above.map(({ set }) => set)));
    if (region === NONE) return [];
    const now = this.#divide(region, near.slice(above.length));

    const gains: [number, PacketSet][] = [];
    for (const port of now.keys()) if (!this.sent.has(port)) this.sent.set(port, NONE);
    for (const [port, before] of this.sent) {
      const within = now.get(port) ?? NONE;
      if (within === NONE && !bdd.meets(before, region)) continue;
      const gained = bdd.without(within, before);
      if (gained !== NONE) gains.push([port, gained]);
      this.sent.set(port, bdd.or(bdd.without(before, bdd.without(region, within)), gained));
    }
    return gains;
  }

  /** Among routes of equal priority any may win, so a packet goes wherever one of them sends it. */
  #divide(region: PacketSet, routes: readonly Route[]): Map<number, PacketSet> {
    const { bdd } = this;
    const sent = new Map<number, PacketSet>();
    let open = region;
    let left = region;
    for (const [n, { priority, set, ports }] of routes.entries()) {
      if (priority !== routes[n - 1]?.priority) open = left;
      if (open === NONE) break;
      const hit = bdd.and(open, set);
      for (const port of ports) sent.set(port, bdd.or(sent.get(port) ?? NONE, hit));
      left = bdd.without(left, hit);
    }
    return sent;
  }
}
