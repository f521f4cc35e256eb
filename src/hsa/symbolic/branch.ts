import { type Action, dataKey } from '../../network/actions.js';
import { type Bdd, NONE, type PacketSet } from './bdd.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import type { Bit, Word } from './words.js';

export interface SymbolicOutput {
  readonly port: number;
  /** As the far end receives it. */
  readonly packet: SymbolicPacket;
  /** The switch may leave it out, as `NORMAL` does once it has learned the address. */
  readonly optional: boolean;
  /** It is no output: the packet goes on in the same switch. */
  readonly resume?: Resumption;
  /** It is no output: something that a comparison has to find on both sides. */
  readonly effect?: string;
}

/** What a packet takes along when it passes through the datapath, and comes back to a table. */
export interface Resumption extends Pick<Branch, 'stack' | 'actionSet' | 'connections' | 'natted'> {
  readonly table: number;
}

/** An entry of a switch's connection tracker. */
export interface SymbolicConnection {
  readonly owner: number;
  readonly zone: Word;
  /** Its first packet, as it came to the tracker. */
  readonly opener: SymbolicPacket;
  /** The addresses and ports of that packet, before NAT and after. */
  readonly original: readonly Word[];
  readonly translated: readonly Word[];
  /** `snat` or `dnat` of `ct_state`, if its first commit asked for either. */
  readonly flags: bigint;
  readonly mark: Word;
  readonly label: Word;
  readonly isAnswered: boolean;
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
  /** What the trackers know afterwards, where a conversation is followed. */
  readonly connections?: readonly SymbolicConnection[];
}

/** What `clone`, a bucket and `ct` put back when they end. */
export interface Context {
  readonly packet: SymbolicPacket;
  readonly stack: readonly (readonly Bit[])[];
  readonly actionSet: readonly Action[];
  /** Open vSwitch has sent the packet through its datapath again, for a hash or a popped label. */
  readonly recirculated: 'no' | 'hash' | 'label';
  /** The zone of its last `ct`, if NAT has been applied to it there, and that flag of `ct_state`. */
  readonly natted: { readonly zone: Word; readonly flag: bigint } | undefined;
}

/** A treatment that is still under way. */
export interface Branch extends Treatment, Context {
  readonly connections: readonly SymbolicConnection[];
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

export function treatmentKey({
  outputs,
  unmodelled,
  byChance,
  loss,
  connections,
}: Treatment): string {
  let key = `${unmodelled.join()}|${Number(byChance)}|${outputsKey(outputs)}`;
  if (loss && outputs.length === 0) key += `${loss.cause}${loss.table}`;
  return connections?.length ? `${key}|${connectionsKey(connections)}` : key;
}

/** A flood's branches keep their long lists of outputs through many tables. */
const OUTPUTS_KEYS = new WeakMap<readonly SymbolicOutput[], string>();

function outputsKey(outputs: readonly SymbolicOutput[]): string {
  if (!outputs[0]) return '';
  let key = OUTPUTS_KEYS.get(outputs);
  if (key === undefined) {
    const parts = outputs.map(
      ({ port, packet, optional, effect, resume }) =>
        `${effect ?? port}${optional ? '?' : ' '}${packet.key}${resumptionKey(resume)}`,
    );
    OUTPUTS_KEYS.set(
      outputs,
      (key = `${outputs[0].packet.space.numberOf(`>${parts.join(';')}`)};`),
    );
  }
  return key;
}

export function branchKey(branch: Branch): string {
  let key = `${treatmentKey(branch)}|${branch.stop ?? ''}|${contextKey(branch)}`;
  for (const context of branch.saved) key += `|${contextKey(context)}`;
  return key;
}

export function resumptionKey(resume: Resumption | undefined): string {
  if (!resume) return '';
  const { table, stack, actionSet, connections, natted } = resume;
  return `@${table}|${natted?.flag ?? ''}|${stack.join(';')}|${dataKey(actionSet)}|${connectionsKey(connections)}`;
}

export function connectionsKey(connections: readonly SymbolicConnection[]): string {
  const keys = connections.map(({ owner, zone, mark, label, original, translated, ...rest }) => {
    const words = [zone, mark, label, ...original, ...translated].map(({ id }) => id);
    return `${words.join()} ${rest.flags} ${Number(rest.isAnswered)} ${owner}`;
  });
  return keys.sort().join(';');
}

function contextKey({ packet, stack, actionSet, recirculated, natted }: Context): string {
  const key = `${packet.key} ${recirculated}${natted ? `${natted.zone.id} ${natted.flag}` : ''}`;
  return stack.length + actionSet.length > 0
    ? `${key}|${stack.join(';')}|${dataKey(actionSet)}`
    : key;
}
