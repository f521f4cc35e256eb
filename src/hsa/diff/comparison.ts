import { type PortRef, portAddress } from '../../network/ports.js';
import type { WorkOptions } from '../../network/progress.js';
import { NONE, type PacketSet } from '../symbolic/bdd.js';
import type { Treatment } from '../symbolic/branch.js';
import { type SameLink, divergences } from '../symbolic/differences.js';
import type { HeaderSpace } from '../symbolic/header-space.js';
import { withinLimits } from '../symbolic/limits.js';
import { type Ingress, ReachGraph, tunnelFieldsOf } from '../symbolic/reach-graph.js';
import type { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import type { Transfer } from '../symbolic/symbolic-switch.js';
import { localPorts } from '../symbolic/ways-in.js';
import type { Rows } from './changed-rules.js';
import { type WayChange, Changes } from './changes.js';
import { SIDES, type Sides } from './sides.js';

/** Takes packets through two versions side by side, under one set of failures after another. */
export class Comparison {
  readonly changes: WayChange[] = [];
  readonly limits = new Set<string>();
  /** By step and port, the packets that already part there before any further port fails. */
  readonly #parted = new Map<string, PacketSet>();
  #isFirst = true;

  constructor(
    private readonly space: HeaderSpace,
    private readonly rows: Sides<Rows>,
    private readonly work: WorkOptions,
  ) {}

  /** The rows of one version that some change accounts for. */
  cited(side: keyof Sides<unknown>): Rows {
    const rows = new Map<string, Set<number>>();
    for (const { switch: name, row } of this.changes.flatMap(({ rules }) => rules[side])) {
      rows.set(name, (rows.get(name) ?? new Set<number>()).add(row));
    }
    return rows;
  }

  /** Adds the changes that are new. `failed` names the ports that are down in `networks`. */
  compare(networks: Sides<SymbolicNetwork>, failed: readonly PortRef[]): void {
    const [kept, closed] = parted(
      networks.before.cabling.edgePorts(),
      networks.after.cabling.edgePorts(),
    );
    const [, opened] = parted(networks.after.cabling.edgePorts(), kept);
    const [locals] = parted(localPorts(networks.before), localPorts(networks.after));
    const tracks = SIDES.some((side) => networks[side].uses('ct'));
    const finders = [
      () => this.#follow(networks, [...kept, ...locals], 'first packets'),
      () => (tracks ? this.#follow(networks, [...kept, ...locals], 'conversations') : []),
      () => (this.#isFirst ? this.#atEdge(networks, 'before', closed) : []),
      () => (this.#isFirst ? this.#atEdge(networks, 'after', opened) : []),
    ];
    const known = new Set(this.changes.map(keyOf));
    for (const change of finders.flatMap((find) => withinLimits(this.limits, find) ?? [])) {
      if (!known.has(keyOf(change))) this.changes.push({ ...change, failed });
    }
    this.#isFirst = false;
  }

  /** Until they part, both versions take a packet to the same port in the same state. */
  #follow(
    networks: Sides<SymbolicNetwork>,
    origins: readonly PortRef[],
    what: 'first packets' | 'conversations',
  ): Omit<WayChange, 'failed'>[] {
    const changes = new Changes(networks, this.rows);
    const graph = new ReachGraph(networks.before, origins, {
      signal: this.work.signal,
      answersAt: what === 'conversations' ? () => true : undefined,
      onward: (ingress, guard, old) => this.#alike(networks, ingress, guard, old, changes),
    });
    for (const limit of graph.limits) this.limits.add(limit);
    return changes.list(graph);
  }

  /** Notes the packets that part at an ingress, and returns the treatments of the others. */
  #alike(
    networks: Sides<SymbolicNetwork>,
    ingress: Ingress,
    guard: PacketSet,
    old: Transfer,
    changes: Changes,
  ): Treatment[] {
    const { bdd } = this.space;
    const { port, conversation, address } = ingress;
    const sw = networks.after.switch(port.switch);
    const now = sw.transfer(ingress, guard, 'first-packet');
    const sameLink: SameLink = (number, before, after) => {
      const exit = { ...port, port: number };
      const a = networks.before.cabling.next(exit, tunnelFieldsOf(before));
      const b = networks.after.cabling.next(exit, tunnelFieldsOf(after));
      return a?.switch === b?.switch && a?.port === b?.port;
    };
    const { found, alike } = divergences(bdd, old.treatments, now.treatments, sameLink);
    const place = `${conversation?.step ?? ''} ${address}`;
    for (const divergence of conversation?.step === 'first' ? [] : found) {
      const { before, after } = divergence;
      if (conversation && before.unmodelled.length + after.unmodelled.length > 0) continue;
      const known = this.#parted.get(place) ?? NONE;
      if (this.#isFirst) this.#parted.set(place, bdd.or(known, divergence.set));
      const set = this.#isFirst ? divergence.set : bdd.without(divergence.set, known);
      if (set !== NONE)
        changes.note(ingress, { before, after, set }, { before: old.visits, after: now.visits });
    }
    const held = bdd.union(found.map(({ set }) => set));
    if (!conversation) {
      return old.treatments.map((each) => ({ ...each, guard: bdd.without(each.guard, held) }));
    }
    // Each version goes on with the connections that it has committed itself.
    return alike.map(({ before, after, set }) => ({
      ...before,
      guard: bdd.without(set, held),
      connections: [
        ...(before.connections ?? []).filter(({ owner }) => owner !== sw.owner),
        ...(after.connections ?? []).filter(({ owner }) => owner === sw.owner),
      ],
    }));
  }

  #atEdge(
    networks: Sides<SymbolicNetwork>,
    side: keyof Sides<unknown>,
    ports: readonly PortRef[],
  ): Omit<WayChange, 'failed'>[] {
    const graph = new ReachGraph(networks[side], ports, { onward: () => [] });
    for (const limit of graph.limits) this.limits.add(limit);
    return new Changes(networks, this.rows).ofEdgePorts(graph, side);
  }
}

function keyOf({ switch: name, ports, step, rules }: Omit<WayChange, 'failed'>): string {
  return JSON.stringify([name, ports, step, rules]);
}

/** The ports that are among the others too, and those that are not. */
function parted(ports: PortRef[], others: PortRef[]): [PortRef[], PortRef[]] {
  const addresses = new Set(others.map(portAddress));
  const isShared = (port: PortRef): boolean => addresses.has(portAddress(port));
  return [ports.filter(isShared), ports.filter((port) => !isShared(port))];
}
