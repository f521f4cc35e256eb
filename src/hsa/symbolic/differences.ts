import { ALL, type Bdd, NONE, type PacketSet } from './bdd.js';
import type { SymbolicOutput, Treatment } from './branch.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { UNKNOWN, type Word } from './words.js';

/** Two treatments that are not alike, and the packets that get one before and the other after. */
export interface Divergence {
  readonly before: Treatment;
  readonly after: Treatment;
  readonly set: PacketSet;
}

/**
 * Beyond this many bits, two different variable words count as unequal. The set in which two
 * addresses happen to be equal is a vanishing share of the packets, and has no small diagram.
 */
const MAX_COMPARED_VARIABLES = 12;

/**
 * Compares two sets of ways for the same packets. A packet diverges if one side may treat it in a
 * way that the other cannot. `sameLink` says whether a port leads to the same place on both.
 */
export function divergences(
  bdd: Bdd,
  befores: readonly Treatment[],
  afters: readonly Treatment[],
  sameLink: (port: number) => boolean = () => true,
): Divergence[] {
  const pairs = befores.flatMap((before) =>
    afters
      .filter((after) => bdd.meets(before.guard, after.guard))
      .map((after) => {
        const both = bdd.and(before.guard, after.guard);
        return { before, after, both, alike: bdd.and(both, alike(before, after, sameLink)) };
      }),
  );
  const matched = new Map<Treatment, PacketSet>();
  for (const pair of pairs) {
    for (const side of [pair.before, pair.after]) {
      matched.set(side, bdd.or(matched.get(side) ?? NONE, pair.alike));
    }
  }
  return pairs
    .map(({ before, after, both }) => {
      const common = bdd.and(matched.get(before) ?? NONE, matched.get(after) ?? NONE);
      return { before, after, set: bdd.without(both, common) };
    })
    .filter(({ set }) => set !== NONE);
}

/** The packets for which both send the same frames to the same ports. */
function alike(a: Treatment, b: Treatment, sameLink: (port: number) => boolean): PacketSet {
  if (a.outputs.length !== b.outputs.length || a.unmodelled.join() !== b.unmodelled.join()) {
    return NONE;
  }
  const others = byPort(b.outputs);
  let set = ALL;
  for (const [index, { port, optional, packet }] of byPort(a.outputs).entries()) {
    const other = others[index];
    if (other?.port !== port || other.optional !== optional || !sameLink(port)) return NONE;
    set = packet.space.bdd.and(set, equalPackets(packet, other.packet));
  }
  return set;
}

function byPort(outputs: readonly SymbolicOutput[]): SymbolicOutput[] {
  return outputs.toSorted((a, b) => a.port - b.port || a.packet.key.localeCompare(b.packet.key));
}

function equalPackets(a: SymbolicPacket, b: SymbolicPacket): PacketSet {
  if (a.key === b.key) return ALL;
  const { bdd } = a.space;
  const layers = (packet: SymbolicPacket): string =>
    [packet.covered.tags, ...packet.covered.labels].map(({ length }) => length).join();
  if (layers(a) !== layers(b)) return NONE;
  const fields = [...new Set([...a.changed.keys(), ...b.changed.keys()])];
  const wordsOf = ({ get, covered }: SymbolicPacket): Word[] => [
    ...fields.map(get),
    ...covered.tags,
    ...covered.labels.flat(),
  ];
  const others = wordsOf(b);
  return bdd.intersection(wordsOf(a).map((word, n) => equalWords(bdd, word, others[n] ?? word)));
}

function equalWords(bdd: Bdd, a: Word, b: Word): PacketSet {
  const length = Math.max(a.bits.length, b.bits.length);
  const unequal = Array.from(
    { length },
    (_, n) => [a.bits[n] ?? NONE, b.bits[n] ?? NONE] as const,
  ).filter(([x, y]) => x !== y);
  if (unequal.flat().includes(UNKNOWN)) return NONE;
  if (unequal.filter(([x, y]) => x > ALL && y > ALL).length > MAX_COMPARED_VARIABLES) return NONE;
  return unequal.reduce((set, [x, y]) => bdd.without(set, bdd.xor(x, y)), ALL);
}
