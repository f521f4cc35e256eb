import type { BaseFieldName } from '../../network/fields.js';
import { type Match, type Term, makeMatch } from '../../network/match.js';
import { PORT } from '../../network/ports.js';
import type { Assignment, PacketSet } from './bdd.js';
import type { SetAt } from './fixpoints.js';
import type { Crossing, Ingress, ReachGraph } from './reach-graph.js';
import type { Sampler } from './samples.js';
import { isHeader } from './symbolic-packet.js';
import type { ViewEntry, TableView } from './table-view.js';

/** Everywhere that one packet may go. */
export interface Way {
  readonly origin: Ingress;
  readonly values: Assignment;
  /** Marks the variables that decide it: a packet that agrees in them goes the same way. */
  readonly read: Uint8Array;
  readonly stops: readonly Stop[];
}

export interface Stop {
  readonly ingress: Ingress;
  /** The packet gets here whatever the switches choose. */
  readonly isCertain: boolean;
  /** The switch sends it on, or out of the network. */
  readonly isForwarded: boolean;
  readonly hits: readonly SymbolicHit[];
}

export interface SymbolicHit {
  readonly view: TableView;
  readonly entry: ViewEntry;
  readonly isCertain: boolean;
}

export function wayOf(graph: ReachGraph, origin: Ingress, values: Assignment): Way {
  const { bdd, variables } = graph.network.space;
  const read = new Uint8Array(variables);
  const stops: Stop[] = [];
  const found = new Map([[origin, true]]);
  // Only the sets that hold the packet narrow its class.
  const holds = (set: PacketSet): boolean => bdd.hasMarking(set, values, read);
  // The switches on a way often have the same matches.
  const verdicts = new Map<PacketSet, boolean>();
  const matches = (set: PacketSet): boolean => {
    let verdict = verdicts.get(set);
    if (verdict === undefined) verdicts.set(set, (verdict = holds(set)));
    return verdict;
  };
  if (origin.injected !== graph.network.universe) holds(origin.injected);
  holds(graph.network.scope);
  for (const [ingress, isCertain] of found) {
    const hits: SymbolicHit[] = [];
    for (const { view, parts, certainParts } of ingress.visits) {
      const isIn = (part: PacketSet): boolean => part === ingress.reached || matches(part);
      if (!some(parts, isIn)) continue;
      const entries = view.hitBy(values, matches);
      const isSure = isCertain && some(certainParts, isIn);
      if (entries.length === 0) bdd.has(view.missed, values, read);
      // This keeps a class from straying into a tie that its sample is not in.
      const isTied = bdd.has(view.tied, values, read);
      for (const entry of entries) hits.push({ view, entry, isCertain: isSure && !isTied });
    }
    let isForwarded = false;
    for (const { guard, outputs, byChance } of ingress.treatments) {
      if (!holds(guard)) continue;
      isForwarded ||= outputs.length > 0;
      for (const output of outputs) {
        const answer = graph.answer(output);
        const to = answer && holds(answer.set) ? answer.to : graph.follow(output);
        if (to && !found.has(to)) found.set(to, isCertain && !byChance && !output.optional);
      }
      if (!byChance) break;
    }
    stops.push({ ingress, isCertain, isForwarded, hits });
  }
  return { origin, values, read, stops };
}

function some(sets: Iterable<PacketSet>, test: (set: PacketSet) => boolean): boolean {
  for (const set of sets) if (test(set)) return true;
  return false;
}

/**
 * An origin from which this packet gets to the ingress, the nearest or the farthest. It goes back
 * only through the crossings that `over` allows, and the ingresses where `within` holds it.
 */
export function originOf(
  graph: ReachGraph,
  target: Ingress,
  values: Assignment,
  choice: 'nearest' | 'farthest',
  within: SetAt = ({ reached }) => reached,
  over: (crossing: Crossing) => PacketSet = ({ set }) => set,
): Ingress | undefined {
  const { bdd } = graph.network.space;
  let origin: Ingress | undefined;
  let local: Ingress | undefined;
  const found = new Set([target]);
  for (const ingress of found) {
    // An edge port is the more telling start, however near a switch's own port is.
    const isLocal = ingress.port.port === PORT.LOCAL;
    if (bdd.has(ingress.injected, values)) {
      if (isLocal) local ??= ingress;
      else origin = ingress;
    }
    if (origin && choice === 'nearest') break;
    for (const crossing of ingress.incoming) {
      if (bdd.has(over(crossing), values) && bdd.has(within(crossing.from), values)) {
        found.add(crossing.from);
      }
    }
  }
  return origin ?? local;
}

/** The packets that go this way, with the tunnel fields that the origin brings. */
export function matchOf(sampler: Sampler, { origin, values, read }: Way, whole = false): Match {
  const match = sampler.around(values, read, whole);
  const { packet } = origin;
  if (packet.changed.size === 0) return match;
  const tunnel = (field: BaseFieldName): Term[] => {
    const word = packet.get(field);
    const isRead = word.constant !== undefined || match.some((term) => term.field === field);
    return isRead ? [{ field, value: packet.space.words.evaluate(word, values), mask: -1n }] : [];
  };
  const headers = match.filter(({ field }) => isHeader(field));
  return makeMatch([...[...packet.changed.keys()].flatMap(tunnel), ...headers]);
}
