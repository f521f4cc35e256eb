import type { NatAction } from '../../network/actions.js';
import { type BaseFieldName, ones } from '../../network/fields.js';
import { type Branch, split } from './branch.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { UNKNOWN, type Word } from './words.js';

/** Each source is followed by its destination. */
export const ADDRESSES = ['nw_src', 'nw_dst', 'ipv6_src', 'ipv6_dst', 'tp_src', 'tp_dst'] as const;

/** The words of `ADDRESSES`. */
export type SymbolicTuple = readonly Word[];

/** A range of up to this many addresses is that many ways. Of a wider one only the prefix is known. */
const MAX_ADDRESS_CHOICES = 16n;

export function tupleOf({ get }: SymbolicPacket): SymbolicTuple {
  return ADDRESSES.map(get);
}

export function reversed(tuple: SymbolicTuple): SymbolicTuple {
  return tuple.map((word, n) => tuple[n ^ 1] ?? word);
}

export function withTuple(packet: SymbolicPacket, tuple: SymbolicTuple): SymbolicPacket {
  return packet.with(
    ...ADDRESSES.map((field, n) => [field, tuple[n] ?? packet.get(field)] as const),
  );
}

/**
 * The tuples that `nat` may give a new connection, each with its packets. Without one, the packet
 * keeps its own. A source port is taken to be free, and so kept, unless a range says otherwise.
 */
export function translations(
  branch: Branch,
  nat?: NatAction,
): [Branch, SymbolicTuple | undefined][] {
  const { direction, addresses, ports } = nat ?? {};
  // An address of zero leaves the packet's own.
  if (!direction || (!addresses?.min && !ports)) return [[branch, undefined]];
  const { packet } = branch;
  const choices = addresses?.min ? addressChoices(packet, direction, addresses) : [packet];
  const kind = !addresses ? 'ip' : addresses.family === 4 ? 'ipv4' : 'ipv6';
  const [fitting, others] = split(branch, packet.meeting(kind));
  const translated = (each: Branch, ...more: [BaseFieldName, Word][]): [Branch, SymbolicTuple][] =>
    choices.map((choice) => [
      choices.length > 1 ? { ...each, byChance: true } : each,
      tupleOf(choice.with(...more)),
    ]);
  const hasPorts = packet.space.bdd.or(packet.meeting('tcp'), packet.meeting('udp'));
  return [
    ...fitting.flatMap((each) => {
      if (!ports) return translated(each);
      const port = between(packet, BigInt(ports.min), BigInt(ports.max ?? ports.min));
      const [ported, portless] = split(each, hasPorts);
      return [
        ...ported.flatMap((one) => translated(one, [`tp_${direction}`, port])),
        ...portless.flatMap((one) => translated(one)),
      ];
    }),
    ...others.map((each): [Branch, undefined] => [each, undefined]),
  ];
}

function addressChoices(
  packet: SymbolicPacket,
  direction: 'src' | 'dst',
  { family, min, max = min }: NonNullable<NatAction['addresses']>,
): SymbolicPacket[] {
  const words =
    max - min < MAX_ADDRESS_CHOICES
      ? Array.from({ length: Number(max - min) + 1 }, (_, n) => between(packet, min + BigInt(n)))
      : [between(packet, min, max)];
  return words.map((word) => packet.with([`${family === 4 ? 'nw' : 'ipv6'}_${direction}`, word]));
}

/**
 * The packet that goes on after `ct`, which returned `result`. The datapath has translated it, but
 * tables see that only once it is parsed again.
 */
export function behindTracker(packet: SymbolicPacket, result: SymbolicPacket): SymbolicPacket {
  const translated = ADDRESSES.filter((field) => packet.get(field) !== result.get(field)).map(
    (field) => ({ field, seen: packet.get(field), real: result.get(field) }),
  );
  return translated.length + packet.covered.translated.length > 0
    ? packet.covering({ translated })
    : packet;
}

/** The packet with the addresses that its frame really has. */
export function withTranslations(packet: SymbolicPacket): SymbolicPacket {
  const { translated } = packet.covered;
  if (translated.length === 0) return packet;
  const standing = translated.filter(({ field, seen }) => packet.get(field) === seen);
  return packet
    .with(...standing.map(({ field, real }) => [field, real] as const))
    .covering({ translated: [] });
}

/** What is known of a value between two others: the bits in which they begin alike. */
function between({ space: { words } }: SymbolicPacket, min: bigint, max = min): Word {
  if (min === max) return words.constant(min);
  const open = (min ^ max).toString(2).length;
  return words.masked(words.constant(max), ~ones(open), UNKNOWN);
}
