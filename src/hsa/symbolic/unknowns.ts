import { type BaseFieldName, FIELDS, fieldOf } from '../../network/fields.js';
import type { PacketSet, Variables } from './bdd.js';
import { type SymbolicPacket, isHeader } from './symbolic-packet.js';
import { type Bit, UNKNOWN, unknownBits } from './words.js';

// An unknown bit meets every test, and so lets one packet hit rules that exclude each other. Where
// that is too coarse the bit is named: it becomes a variable beside those of the header.

const BASE_FIELDS = FIELDS.filter(({ name, slices }) => slices[0]?.base === name).map(
  ({ name }) => name as BaseFieldName,
);
export const HEADER_FIELDS = BASE_FIELDS.filter(isHeader);
export const REGISTERS = BASE_FIELDS.filter((name) => name.startsWith('reg'));

export function withUnknown(
  packet: SymbolicPacket,
  fields: readonly BaseFieldName[],
): SymbolicPacket {
  const { words } = packet.space;
  return packet.with(
    ...fields.map((field) => [field, words.of(unknownBits(fieldOf(field).bits))] as const),
  );
}

/** Gives each unknown bit a variable, which is the same for the same field, bit and `occasion`. */
export function named(packet: SymbolicPacket, occasion = ''): SymbolicPacket {
  const changes = [...packet.changed]
    .filter(([, word]) => word.unknownMask)
    .map(([field, { bits }]) => {
      const variables = packet.space.unknown(`${field} ${occasion}`, fieldOf(field).bits);
      const known = bits.map((bit, n) => (bit === UNKNOWN ? (variables[n] ?? bit) : bit));
      return [field, packet.space.words.of(known)] as const;
    });
  return changes.length > 0 ? packet.with(...changes) : packet;
}

/** Packets, and what they have on their stack. */
export interface Carried {
  readonly guard: PacketSet;
  readonly packet: SymbolicPacket;
  readonly stack: readonly (readonly Bit[])[];
}

/** Makes the bits that depend on named ones unknown again, so that the names can be used anew. */
export function unnamed(carried: Carried): Carried {
  return without(carried, carried.packet.space.variablesOf([]));
}

/**
 * As `unnamed`, but the packets are then taken to have been injected as they now are. What they
 * were is lost, and so packets that were rewritten in many ways are one set again. Of a header that
 * was copied from another, nothing stays known.
 */
export function asIfInjected(carried: Carried): Carried {
  const { packet } = carried;
  const { space } = packet;
  // These two say which tags and labels the frame has, unless nothing is known of it.
  const isNewFrame = packet.get('eth_type').unknownMask !== 0n;
  const rewritten = HEADER_FIELDS.filter(
    (field) =>
      packet.changed.has(field) && (isNewFrame || (field !== 'eth_type' && field !== 'vlan_tci')),
  );
  const constants = rewritten.flatMap((field) => {
    const value = packet.get(field).constant;
    return value === undefined ? [] : { field, value };
  });
  const bare = { ...carried, packet: packet.reset((field) => rewritten.includes(field)) };
  const { guard, ...rest } = without(bare, space.variablesOf(rewritten));
  return { ...rest, guard: space.bdd.and(guard, space.where(...constants)) };
}

function without({ guard, packet, stack }: Carried, variables: Variables): Carried {
  const { bdd, words } = packet.space;
  const kept = (bit: Bit): Bit =>
    bit !== UNKNOWN && bdd.exists(bit, variables) === bit ? bit : UNKNOWN;
  return {
    guard: bdd.exists(guard, variables),
    packet: packet.mapped((word) =>
      word.constant === undefined ? words.of(word.bits.map(kept)) : word,
    ),
    stack: stack.map((bits) => bits.map(kept)),
  };
}
