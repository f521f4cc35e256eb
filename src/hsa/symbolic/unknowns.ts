import { type BaseFieldName, FIELDS, fieldOf } from '../../network/fields.js';
import { type SymbolicPacket, isHeader } from './symbolic-packet.js';
import { type Bit, UNKNOWN, unknownBits } from './words.js';

// An unknown bit meets every test, and so lets one packet hit rules that exclude each other. Where
// that is too coarse the bit is named: it becomes a variable that lies beyond those of the header.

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

/** Makes the bits that depend on named ones unknown again, so that the names can be used anew. */
export function unnamed(packet: SymbolicPacket): SymbolicPacket {
  return packet.mapped((word) => packet.space.unnamedWord(word));
}

export function unnamedBits(packet: SymbolicPacket, bits: readonly Bit[]): Bit[] {
  return bits.map((bit) => (bit === UNKNOWN || packet.space.unnamed(bit) === bit ? bit : UNKNOWN));
}
