import { type Action, dataKey } from '../../network/actions.js';
import { type Bdd, NONE, type PacketSet } from './bdd.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import type { Bit, Word } from './words.js';

/**
 * How much an analysis assumes. Each includes the one before it.
 *
 * - `first-packet`: no connection is known and nothing is learned; a packet is followed only as
 *   far as its way is predicted.
 * - `any-result`: an action that is not modelled may have any result.
 * - `any-state`: the packet may belong to any connection, and anything may have been learned.
 */
export type Assumption = 'first-packet' | 'any-result' | 'any-state';

export interface SymbolicOutput {
  readonly port: number;
  /** As the far end receives it. */
  readonly packet: SymbolicPacket;
  /** The switch may leave it out, as `NORMAL` does once it has learned the address. */
  readonly optional: boolean;
}

/** Why a packet went no further, where no rule said to drop it. */
export interface Loss {
  readonly cause:
    'table-miss' | 'dead-port' | 'ingress-port' | 'dead-group' | 'ttl-expired' | 'table-loop';
  readonly table: number;
}

/** One way in which a switch may treat the injected packets of `guard`. */
export interface Treatment {
  readonly guard: PacketSet;
  readonly outputs: readonly SymbolicOutput[];
  /** The names of what was met and is not modelled. */
  readonly unmodelled: readonly string[];
  /** The switch could have chosen another way, in a select group or among equal priorities. */
  readonly byChance: boolean;
  readonly loss?: Loss;
}

/** What `clone`, a bucket and `ct` put back when they end. */
export interface Context {
  readonly packet: SymbolicPacket;
  readonly stack: readonly (readonly Bit[])[];
  readonly actionSet: readonly Action[];
  /** Open vSwitch has sent the packet through its datapath again, for a hash or a popped label. */
  readonly recirculated: 'no' | 'hash' | 'label';
}

/** A treatment that is still under way. */
export interface Branch extends Treatment, Context {
  /** The marks and labels that the packet has given its own connections. */
  readonly commits: readonly {
    readonly connection: string;
    readonly mark: Word;
    readonly label: Word;
  }[];
  readonly saved: readonly Context[];
  /** `list` ends the current action list, `pipeline` all of them, and `error` undoes the outputs. */
  readonly stop?: 'list' | 'pipeline' | 'error';
}

/** The branch for the packets inside `set`, and that for the others; each only if it has any. */
export function split(branch: Branch, set: PacketSet): [inside: Branch[], outside: Branch[]] {
  const { bdd } = branch.packet.space;
  const inside = bdd.and(branch.guard, set);
  if (inside === branch.guard) return [[branch], []];
  if (inside === NONE) return [[], [branch]];
  return [[{ ...branch, guard: inside }], [{ ...branch, guard: bdd.without(branch.guard, set) }]];
}

export function notModelled(branch: Branch, what: string): Branch {
  if (branch.unmodelled.includes(what)) return branch;
  return { ...branch, unmodelled: [...branch.unmodelled, what].sort() };
}

/** Joins the items whose keys are equal. Without this a pipeline's ways would multiply. */
export function merge<T extends Treatment>(bdd: Bdd, items: T[], keyOf: (item: T) => string): T[] {
  if (items.length < 2) return items;
  const byKey = new Map<string, T>();
  for (const item of items) {
    const key = keyOf(item);
    const twin = byKey.get(key);
    byKey.set(key, twin ? { ...twin, guard: bdd.or(twin.guard, item.guard) } : item);
  }
  return [...byKey.values()];
}

export function treatmentKey({ outputs, unmodelled, byChance, loss }: Treatment): string {
  const sent = outputs.map(
    ({ port, packet, optional }) => `${port}${optional ? '?' : ' '}${packet.key}`,
  );
  const lost = loss && outputs.length === 0 ? `${loss.cause}${loss.table}` : '';
  return `${sent.join(';')}|${unmodelled.join()}|${Number(byChance)}|${lost}`;
}

export function branchKey(branch: Branch): string {
  const contexts = [branch, ...branch.saved].map(
    ({ packet, stack, actionSet, recirculated }) =>
      `${packet.key}|${recirculated}|${stack.join(';')}|${dataKey(actionSet)}`,
  );
  const commits = branch.commits.map(
    ({ connection, mark, label }) => `${connection}:${mark.id}:${label.id}`,
  );
  return `${treatmentKey(branch)}|${commits.join()}|${branch.stop ?? ''}|${contexts.join('|')}`;
}
