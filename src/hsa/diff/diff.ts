import type { Network } from '../../network/network.js';
import { type PortRef, portAddress } from '../../network/ports.js';
import type { RuleRef } from '../../network/rule.js';
import { divergences } from '../symbolic/differences.js';
import { HeaderSpace } from '../symbolic/header-space.js';
import { type Limits, withinLimits } from '../symbolic/limits.js';
import { ReachGraph } from '../symbolic/reach-graph.js';
import { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import { changedRows } from './changed-rules.js';
import { type Change, Changes, type Sides } from './changes.js';
import { unjudgedRules } from './unjudged.js';

export interface DiffResult {
  readonly changes: readonly Change[];
  /** Rules that differ where the effect is not predicted: in later packets, or behind NAT. */
  readonly unjudged: Sides<readonly RuleRef[]>;
  /** Unless this is empty, there may be more changes. */
  readonly limits: readonly string[];
}

/** Finds, for every packet whose way changes, the first switch that treats it otherwise. */
export function diffNetworks(before: Network, after: Network, bounds?: Limits): DiffResult {
  const space = new HeaderSpace([before, after], bounds);
  const networks = {
    before: new SymbolicNetwork(before, space),
    after: new SymbolicNetwork(after, space),
  };
  const rows = changedRows(before, after);
  const changes = new Changes(space, rows);
  const [kept, closed] = parted(
    networks.before.cabling.edgePorts(),
    networks.after.cabling.edgePorts(),
  );
  const [, opened] = parted(networks.after.cabling.edgePorts(), kept);

  // Until they part, both versions take a packet to the same port in the same state.
  const shared = new ReachGraph(networks.before, kept, {
    holdBack: (ingress, guard, old) => {
      const { port, packet } = ingress;
      const now = networks.after
        .switch(port.switch)
        .transfer(port.port, packet, guard, 'first-packet');
      const sameLink = (number: number): boolean => {
        const ends = [networks.before, networks.after].map(({ cabling }) =>
          cabling.peer({ ...port, port: number }),
        );
        return ends[0]?.switch === ends[1]?.switch && ends[0]?.port === ends[1]?.port;
      };
      const found = divergences(space.bdd, old.treatments, now.treatments, sameLink);
      for (const each of found)
        changes.note(ingress, each, { before: old.visits, after: now.visits });
      return space.bdd.union(found.map(({ set }) => set));
    },
  });
  const limits = new Set(shared.limits);
  const atEdge = (side: keyof Sides<unknown>, ports: PortRef[]): Change[] => {
    const graph = new ReachGraph(networks[side], ports, { holdBack: (_, guard) => guard });
    for (const limit of graph.limits) limits.add(limit);
    return changes.ofEdgePorts(graph, side);
  };
  const found = [
    () => changes.list(shared),
    () => atEdge('before', closed),
    () => atEdge('after', opened),
  ].flatMap((find) => withinLimits(limits, find) ?? []);
  const unjudged = (side: keyof Sides<unknown>): RuleRef[] => {
    const cited = found.flatMap(({ rules }) => rules[side]);
    return (
      withinLimits(limits, () => unjudgedRules(networks[side], rows[side], cited, limits)) ?? []
    );
  };
  return {
    changes: found,
    unjudged: { before: unjudged('before'), after: unjudged('after') },
    limits: [...limits],
  };
}

/** The ports that are among the others too, and those that are not. */
function parted(ports: PortRef[], others: PortRef[]): [PortRef[], PortRef[]] {
  const addresses = new Set(others.map(portAddress));
  const isShared = (port: PortRef): boolean => addresses.has(portAddress(port));
  return [ports.filter(isShared), ports.filter((port) => !isShared(port))];
}
