import { present } from '../../network/errors.js';
import type { Match } from '../../network/match.js';
import type { RuleRef } from '../../network/rule.js';
import { NONE, type PacketSet } from '../symbolic/bdd.js';
import type { Treatment } from '../symbolic/branch.js';
import type { Divergence } from '../symbolic/differences.js';
import { type Example, Examples } from '../symbolic/examples.js';
import type { HeaderSpace } from '../symbolic/header-space.js';
import type { Ingress, ReachGraph } from '../symbolic/reach-graph.js';
import { type Visit, Visits } from '../symbolic/visits.js';

export interface Sides<T> {
  readonly before: T;
  readonly after: T;
}

/** Packets that one switch sends to the same ports as each other, in each version. */
export interface Change {
  readonly switch: string;
  readonly inPorts: readonly number[];
  /** Where it sends them. Left out for a version in which they cannot enter. */
  readonly ports: Partial<Sides<readonly number[]>>;
  /** A narrow match that holds them all, as they enter the network. */
  readonly within: Match;
  /** The rules that they hit in one version, and that the other lacks. */
  readonly rules: Sides<readonly RuleRef[]>;
  readonly example: Example;
}

interface Group {
  readonly switch: string;
  readonly ports: Sides<readonly number[]>;
  readonly sets: Map<Ingress, PacketSet>;
  readonly visits: Sides<Visits>;
}

/** Gathers divergences into changes, so that a route that moves is one change and not 400. */
export class Changes {
  readonly #groups = new Map<string, Group>();
  readonly #examples: Examples;

  constructor(
    private readonly space: HeaderSpace,
    private readonly changedRows: Sides<ReadonlyMap<string, ReadonlySet<number>>>,
  ) {
    this.#examples = new Examples(space);
  }

  note(
    ingress: Ingress,
    { before, after, set }: Divergence,
    visits: Sides<readonly Visit[]>,
  ): void {
    const { bdd } = this.space;
    const { switch: name } = ingress.port;
    const ports = { before: portsOf([before]), after: portsOf([after]) };
    const key = `${ports.before.join()} ${ports.after.join()} ${name}`;
    const group = this.#groups.get(key) ?? {
      switch: name,
      ports,
      sets: new Map<Ingress, PacketSet>(),
      visits: { before: new Visits(bdd), after: new Visits(bdd) },
    };
    this.#groups.set(key, group);
    group.sets.set(ingress, bdd.or(group.sets.get(ingress) ?? NONE, set));
    for (const side of ['before', 'after'] as const) {
      for (const { view, guard } of visits[side]) {
        group.visits[side].add({ view, guard: bdd.and(guard, set), certain: NONE });
      }
    }
  }

  /** The changes that were noted while `graph` was explored. */
  list(graph: ReachGraph): Change[] {
    return Array.from(this.#groups.values(), (group) => ({
      ...this.#describe(graph, group.sets),
      ports: group.ports,
      rules: { before: this.#rules(group, 'before'), after: this.#rules(group, 'after') },
    }));
  }

  /** One change for each origin that forwards something, and is an edge port on this side alone. */
  ofEdgePorts(graph: ReachGraph, side: keyof Sides<unknown>): Change[] {
    return graph.origins.flatMap((origin) => {
      const sending = origin.treatments.filter(({ outputs }) => outputs.length > 0);
      if (sending.length === 0) return [];
      const set = this.space.bdd.union(sending.map(({ guard }) => guard));
      const described = this.#describe(graph, new Map([[origin, set]]));
      return {
        ...described,
        ports: { [side]: portsOf(sending) },
        rules: { before: [], after: [] },
      };
    });
  }

  #describe(
    graph: ReachGraph,
    sets: ReadonlyMap<Ingress, PacketSet>,
  ): Omit<Change, 'ports' | 'rules'> {
    const [ingress, set] = present([...sets][0]);
    return {
      switch: ingress.port.switch,
      inPorts: distinct(Array.from(sets.keys(), ({ port }) => port.port)),
      within: this.#examples.sampler.hull(this.space.bdd.union([...sets.values()])),
      example: this.#examples.at(graph, ingress, set),
    };
  }

  #rules(group: Group, side: keyof Sides<unknown>): RuleRef[] {
    const changed = this.changedRows[side].get(group.switch);
    const hit = group.visits[side]
      .all()
      .flatMap(({ view, guard }) =>
        view.entries.filter(
          ({ row, set }) => changed?.has(row) && this.space.bdd.meets(set, guard),
        ),
      );
    return distinct(hit.map(({ row }) => row)).map((row) => ({ switch: group.switch, row }));
  }
}

function portsOf(treatments: readonly Treatment[]): number[] {
  return distinct(treatments.flatMap(({ outputs }) => outputs.map(({ port }) => port)));
}

function distinct(numbers: number[]): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}
