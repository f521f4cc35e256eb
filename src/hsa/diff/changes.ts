import { present } from '../../network/errors.js';
import type { Match } from '../../network/match.js';
import { PORT, type PortRef } from '../../network/ports.js';
import type { RuleRef } from '../../network/rule.js';
import { NONE, type PacketSet } from '../symbolic/bdd.js';
import type { Treatment } from '../symbolic/branch.js';
import type { SymbolicStep } from '../symbolic/conversations.js';
import type { Divergence } from '../symbolic/differences.js';
import { type Example, Examples } from '../symbolic/examples.js';
import type { HeaderSpace } from '../symbolic/header-space.js';
import type { Ingress, ReachGraph } from '../symbolic/reach-graph.js';
import type { SymbolicNetwork } from '../symbolic/symbolic-network.js';
import type { Visit } from '../symbolic/visits.js';
import { type ChangedEntries, type Rows, changedEntriesBehind } from './changed-rules.js';
import { type Sides, onEachSide } from './sides.js';

/** Packets that one switch sends to the same ports as each other, in each version. */
export interface WayChange extends ChangedEntries {
  readonly switch: string;
  readonly inPorts: readonly number[];
  /** Where it sends them. Left out for a version in which they cannot enter. */
  readonly ports: Partial<Sides<readonly number[]>>;
  /** A narrow match that holds them all, as they enter the network. */
  readonly within: Match;
  /** The rules that they hit in one version, and that the other lacks. */
  readonly rules: Sides<readonly RuleRef[]>;
  readonly example: Example;
  /** The packet of the example's conversation that goes another way; the first, if left out. */
  readonly step?: SymbolicStep;
  /** The ports that are down. */
  readonly failed: readonly PortRef[];
}

type Found = Omit<WayChange, 'failed'>;

interface Group {
  readonly step?: SymbolicStep;
  readonly switch: string;
  readonly ports: Sides<readonly number[]>;
  readonly sets: Map<Ingress, PacketSet>;
  /** The changed rules that they hit. */
  readonly rows: Sides<Set<number>>;
}

/** Gathers divergences into changes, so that a route that moves is one change and not 400. */
export class Changes {
  readonly #groups = new Map<string, Group>();
  readonly #examples: Examples;
  private readonly space: HeaderSpace;

  constructor(
    private readonly networks: Sides<SymbolicNetwork>,
    private readonly changedRows: Sides<Rows>,
  ) {
    this.space = networks.before.space;
    this.#examples = new Examples(this.space);
  }

  note(
    ingress: Ingress,
    { before, after, set }: Divergence,
    visits: Sides<readonly Visit[]>,
  ): void {
    const { bdd } = this.space;
    const { switch: name } = ingress.port;
    const ports = { before: portsOf([before]), after: portsOf([after]) };
    const step = ingress.conversation?.step;
    const key = `${ports.before.join()} ${ports.after.join()} ${step ?? ''} ${name}`;
    const group = this.#groups.get(key) ?? {
      switch: name,
      step,
      ports,
      sets: new Map<Ingress, PacketSet>(),
      rows: onEachSide(() => new Set<number>()),
    };
    this.#groups.set(key, group);
    group.sets.set(ingress, bdd.or(group.sets.get(ingress) ?? NONE, set));
    for (const side of ['before', 'after'] as const) {
      const changed = this.changedRows[side].get(name);
      for (const visit of visits[side]) {
        for (const { row, set: own } of visit.view.entries) {
          const isNew = changed?.has(row) && !group.rows[side].has(row);
          if (isNew && bdd.meets(own, set) && visit.meets(bdd.and(own, set)))
            group.rows[side].add(row);
        }
      }
    }
  }

  /** The changes that were noted while `graph` was explored. */
  list(graph: ReachGraph): Found[] {
    const models = onEachSide((side) => this.networks[side].model);
    return Array.from(this.#groups.values(), (group) => {
      const rules = onEachSide((side) =>
        distinct([...group.rows[side]]).map((row) => ({ switch: group.switch, row })),
      );
      const { step, ports, sets } = group;
      return {
        ...this.#describe(graph, sets),
        step,
        ports,
        rules,
        ...changedEntriesBehind(models, rules),
      };
    });
  }

  /** One change for each origin that forwards something, and is an edge port on this side alone. */
  ofEdgePorts(graph: ReachGraph, side: keyof Sides<unknown>): Found[] {
    return graph.origins.flatMap((origin) => {
      const sending = origin.treatments.filter(({ outputs }) => outputs.length > 0);
      if (sending.length === 0) return [];
      const set = this.space.bdd.union(sending.map(({ guard }) => guard));
      const described = this.#describe(graph, new Map([[origin, set]]));
      return {
        ...described,
        ports: { [side]: portsOf(sending) },
        rules: { before: [], after: [] },
        groups: [],
        meters: [],
      };
    });
  }

  #describe(
    graph: ReachGraph,
    sets: ReadonlyMap<Ingress, PacketSet>,
  ): Pick<WayChange, 'switch' | 'inPorts' | 'within' | 'example'> {
    const [ingress, set] = present(
      [...sets].find(([{ port }]) => port.port !== PORT.LOCAL) ?? [...sets][0],
    );
    return {
      switch: ingress.port.switch,
      inPorts: distinct(Array.from(sets.keys(), ({ port }) => port.port)),
      within: this.#examples.sampler.hull(this.space.bdd.union([...sets.values()])),
      example: this.#examples.at(graph, ingress, set),
    };
  }
}

function portsOf(treatments: readonly Treatment[]): number[] {
  return distinct(treatments.flatMap(({ outputs }) => outputs.map(({ port }) => port)));
}

function distinct(numbers: number[]): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}
