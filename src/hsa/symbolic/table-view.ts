import type { Actions } from '../../network/actions.js';
import { present } from '../../network/errors.js';
import type { RuleList } from '../../network/rule-list.js';
import { isClause } from '../lookup.js';
import { ALL, type Assignment, type Bdd, NONE, type PacketSet } from './bdd.js';
import { conjunctionsOf } from './conjunctions.js';
import type { HeaderSpace } from './header-space.js';
import type { SetIndex } from './set-index.js';
import type { SymbolicPacket } from './symbolic-packet.js';

/** A rule and the packets that may hit it. */
export interface ViewEntry {
  readonly row: number;
  readonly set: PacketSet;
}

/** The rules of one priority, each with all the packets that it matches. */
export interface Level {
  readonly priority: number;
  readonly rules: readonly ViewEntry[];
  readonly set: PacketSet;
}

/** One table, as it divides the injected packets once they have been rewritten in one way. */
export class TableView {
  /** The rules that some packet may hit, conjunctive clauses included, by falling priority. */
  readonly entries: ViewEntry[] = [];
  readonly levels: Level[] = [];
  /** The packets for which the table may do each thing. */
  readonly byActions = new Map<Actions, PacketSet>();
  readonly missed: PacketSet;
  /** Packets that match several rules of the highest priority, any of which may win. */
  readonly tied: PacketSet = NONE;
  /** Those of them for which the winner matters. */
  readonly forked: PacketSet = NONE;
  /** Packets whose winner depends on an unknown bit. */
  readonly doubtful: PacketSet = NONE;
  /** Some rule below the highest priority matches less than every packet. */
  readonly isLayered: boolean;
  readonly #space: HeaderSpace;
  #index: SetIndex | undefined;

  /** `rows` is the table's rules, in runs of equal priority from the highest down. */
  constructor(
    readonly table: number,
    readonly rules: RuleList,
    rows: readonly (readonly number[])[],
    /** One of the packets that the table cannot tell apart. */
    readonly packet: SymbolicPacket,
  ) {
    const { bdd } = (this.#space = packet.space);
    const hasUnknown = [...packet.changed.values()].some(({ unknownMask }) => unknownMask !== 0n);
    const isDoubtful = ({ row }: ViewEntry): boolean =>
      hasUnknown &&
      rules.match(row).some(({ field, mask }) => (packet.get(field).unknownMask & mask) !== 0n);
    const deciding = new Map<Actions, ViewEntry[]>();
    let taken = NONE;
    for (const [index, run] of rows.entries()) {
      const matched = matchingRules(rules, run, packet);
      if (matched.length === 0) continue;
      const plain = matched.filter(({ row }) => !isClause(rules.actions(row)));
      const [union, shared] = unionAndOverlap(bdd, plain);
      const sure = hasUnknown ? unionOf(bdd, plain, (rule) => !isDoubtful(rule)) : union;
      const hit = plain.map(({ row, set }) => ({ row, set: bdd.without(set, taken) }));
      this.levels.push({ priority: rules.priority(run[0] ?? 0), rules: plain, set: union });
      this.tied = bdd.or(this.tied, bdd.without(shared, taken));
      if (hasUnknown) {
        const doubt = bdd.without(unionOf(bdd, matched, isDoubtful), taken);
        this.doubtful = bdd.or(this.doubtful, doubt);
      }
      taken = bdd.or(taken, sure);
      if (plain.length < matched.length) {
        const clauses = matched.filter(({ row }) => isClause(rules.actions(row)));
        const met = conjunctionsOf(rules, rows, index, clauses, packet, taken);
        hit.push(...met.winners);
        this.entries.push(...met.clauses);
        this.tied = bdd.or(this.tied, unionAndOverlap(bdd, met.winners)[1]);
        if (!matched.some(isDoubtful)) taken = bdd.or(taken, unionOf(bdd, met.winners));
      }
      for (const entry of hit.filter(({ set }) => set !== NONE)) {
        this.entries.push(entry);
        const actions = rules.actions(entry.row);
        if (!deciding.get(actions)?.push(entry)) deciding.set(actions, [entry]);
      }
    }
    for (const [actions, entries] of deciding) this.byActions.set(actions, unionOf(bdd, entries));
    this.isLayered = this.levels
      .slice(1)
      .some((level) => level.rules.some(({ set }) => set !== ALL));
    this.missed = bdd.without(ALL, taken);
    if (this.tied !== NONE) {
      const outcomes = Array.from(this.byActions.values(), (set) => ({ set }));
      this.forked = bdd.and(this.tied, unionAndOverlap(bdd, outcomes)[1]);
    }
  }

  /** Each thing that the table may do with some of these packets, and the packets. */
  dividing(guard: PacketSet): [Actions, PacketSet][] {
    const { bdd } = this.#space;
    const parts: [Actions, PacketSet][] = [];
    for (const [actions, set] of this.byActions) {
      const part = bdd.and(guard, set);
      if (part !== NONE) parts.push([actions, part]);
    }
    return parts;
  }

  /** The entries that one packet may hit. `holds` is as for `SetIndex.holding`. */
  hitBy(values: Assignment, holds?: (set: PacketSet) => boolean): ViewEntry[] {
    this.#index ??= this.#space.indexOf(this.entries.map(({ set }) => set));
    return this.#index.holding(values, holds).map((place) => present(this.entries[place]));
  }
}

function matchingRules(
  rules: RuleList,
  rows: readonly number[],
  packet: SymbolicPacket,
): ViewEntry[] {
  const matched: ViewEntry[] = [];
  for (const row of rows) {
    const set = packet.matching(rules.match(row));
    if (set !== NONE) matched.push({ row, set });
  }
  return matched;
}

function unionOf(bdd: Bdd, entries: ViewEntry[], keep?: (entry: ViewEntry) => boolean): PacketSet {
  return bdd.union((keep ? entries.filter(keep) : entries).map(({ set }) => set));
}

/** The packets in at least one of the sets, and those in at least two. */
function unionAndOverlap(
  bdd: Bdd,
  items: readonly { readonly set: PacketSet }[],
  from = 0,
  to = items.length,
): [PacketSet, PacketSet] {
  if (to - from <= 1) return [items[from]?.set ?? NONE, NONE];
  const middle = (from + to) >> 1;
  const [left, inLeft] = unionAndOverlap(bdd, items, from, middle);
  const [right, inRight] = unionAndOverlap(bdd, items, middle, to);
  return [bdd.or(left, right), bdd.or(bdd.or(inLeft, inRight), bdd.and(left, right))];
}
