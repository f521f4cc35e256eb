import { ALL, type Bdd, NONE, type PacketSet } from './bdd.js';
import type { SymbolicOutput, Treatment } from './branch.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import type { Word } from './words.js';

/** Two treatments, and the packets that get one before and the other after. */
export interface Divergence {
  readonly before: Treatment;
  readonly after: Treatment;
  readonly set: PacketSet;
}

/** Whether a port takes each version's packet to the same place. */
export type SameLink = (port: number, before: SymbolicPacket, after: SymbolicPacket) => boolean;

/**
 * Compares two sets of ways for the same packets. A packet diverges if one side may treat it in a
 * way that the other cannot; `alike` has the pairs that agree.
 */
export function divergences(
  bdd: Bdd,
  befores: readonly Treatment[],
  afters: readonly Treatment[],
  sameLink: SameLink = () => true,
): { found: Divergence[]; alike: Divergence[] } {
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
  const found = pairs
    .map(({ before, after, both }) => {
      const common = bdd.and(matched.get(before) ?? NONE, matched.get(after) ?? NONE);
      return { before, after, set: bdd.without(both, common) };
    })
    .filter(({ set }) => set !== NONE);
  const agreeing = pairs.filter((pair) => pair.alike !== NONE);
  return {
    found,
    alike: agreeing.map(({ before, after, alike: set }) => ({ before, after, set })),
  };
}

/** The packets for which both send the same frames to the same ports. */
function alike(a: Treatment, b: Treatment, sameLink: SameLink): PacketSet {
  if (a.outputs.length !== b.outputs.length || a.unmodelled.join() !== b.unmodelled.join()) {
    return NONE;
  }
  const others = inOrder(b.outputs);
  let set = ALL;
  for (const [index, { port, optional, packet, effect }] of inOrder(a.outputs).entries()) {
    const other = others[index];
    if (other?.port !== port || other.optional !== optional || other.effect !== effect) return NONE;
    if (!sameLink(port, packet, other.packet)) return NONE;
    set = packet.space.bdd.and(set, equalPackets(packet, other.packet));
  }
  return set;
}

/** The order of outputs matters only as far as an effect, such as a meter's, lies between them. */
function inOrder(outputs: readonly SymbolicOutput[]): SymbolicOutput[] {
  let turn = 0;
  return outputs
    .map((output) => ({ output, turn: output.effect === undefined ? turn : (turn += 2) - 1 }))
    .sort(
      (a, b) =>
        a.turn - b.turn ||
        a.output.port - b.output.port ||
        a.output.packet.key - b.output.packet.key,
    )
    .map(({ output }) => output);
}

function equalPackets(a: SymbolicPacket, b: SymbolicPacket): PacketSet {
  if (a.key === b.key) return ALL;
  const { bdd, words } = a.space;
  const layers = (packet: SymbolicPacket): string =>
    [
      packet.covered.tags,
      packet.covered.unread,
      packet.covered.translated,
      ...packet.covered.labels,
    ]
      .map(({ length }) => length)
      .join();
  if (layers(a) !== layers(b)) return NONE;
  const fields = [...new Set([...a.changed.keys(), ...b.changed.keys()])];
  const wordsOf = ({ get, covered }: SymbolicPacket): Word[] => [
    ...fields.map(get),
    ...covered.tags,
    ...covered.unread,
    ...covered.translated.flatMap(({ seen, real }) => [seen, real]),
    ...covered.labels.flat(),
  ];
  const others = wordsOf(b);
  return bdd.intersection(wordsOf(a).map((word, n) => words.equal(word, others[n] ?? word)));
}
