import type { Subfield } from '../../network/actions.js';
import {
  type BaseFieldName,
  type FieldName,
  type Prerequisite,
  fieldOf,
} from '../../network/fields.js';
import type { Match, Term } from '../../network/match.js';
import type { Carriage } from '../carriage.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import type { HeaderSpace } from './header-space.js';
import type { Bit, Word } from './words.js';

/** What tables do not see. Tags and labels come the nearest first. */
interface Covered {
  readonly tags: readonly Word[];
  /** What a switch that reads one tag does not see: the real Ethernet type, then the other tags. */
  readonly unread: readonly Word[];
  /** For each pushed label, the fields of the label below it, or else the Ethernet type. */
  readonly labels: readonly (readonly Word[])[];
  /** The fields that NAT has changed in the frame, while tables still see them as they were. */
  readonly translated: readonly { field: BaseFieldName; seen: Word; real: Word }[];
}

const UNCOVERED: Covered = { tags: [], unread: [], labels: [], translated: [] };
/** The fields on which a prerequisite can depend. */
const KINDS = ['eth_type', 'nw_proto', 'icmp_type', 'vlan_tci'] as const;

/** A packet somewhere on its way, each field a function of the packet that was injected. */
export class SymbolicPacket {
  #key: number | undefined;

  /** `changed` leaves out the headers that are as injected, and the metadata that is 0. */
  constructor(
    readonly space: HeaderSpace,
    readonly changed: ReadonlyMap<BaseFieldName, Word> = new Map(),
    readonly covered: Covered = UNCOVERED,
  ) {}

  /** Equal for equal packets. */
  get key(): number {
    if (this.#key !== undefined) return this.#key;
    const fields = Array.from(this.changed, ([field, { id }]) => id * 512 + fieldOf(field).order);
    let text = fields.sort((a, b) => a - b).join();
    if (this.covered !== UNCOVERED) {
      const { tags, unread, labels, translated } = this.covered;
      const moved = translated.flatMap(({ seen, real }) => [seen, real]);
      const hidden = [tags, unread, moved, ...labels].map((words) => words.map(({ id }) => id));
      if (hidden.some(({ length }) => length > 0)) text += `/${hidden.join('/')}`;
    }
    return (this.#key = this.space.numberOf(text));
  }

  readonly get = (field: BaseFieldName): Word => this.changed.get(field) ?? this.#original(field);

  with(...fields: (readonly [BaseFieldName, Word | bigint])[]): SymbolicPacket {
    let changed: Map<BaseFieldName, Word> | undefined;
    for (const [field, value] of fields) {
      const word = typeof value === 'bigint' ? this.space.words.constant(value) : value;
      if (!changed && word === this.get(field)) continue;
      changed ??= new Map(this.changed);
      if (word === this.#original(field)) changed.delete(field);
      else changed.set(field, word);
    }
    return changed ? new SymbolicPacket(this.space, changed, this.covered) : this;
  }

  /** With each word that is not as injected replaced. */
  mapped(replace: (word: Word) => Word): SymbolicPacket {
    const packet = this.with(
      ...Array.from(this.changed, ([field, word]) => [field, replace(word)] as const),
    );
    if (this.covered === UNCOVERED) return packet;
    const { tags, unread, labels } = this.covered;
    return packet.covering({
      tags: tags.map(replace),
      unread: unread.map(replace),
      labels: labels.map((words) => words.map(replace)),
    });
  }

  /** Headers go back to what was injected, and metadata to 0. */
  reset(isReset: (field: BaseFieldName) => boolean): SymbolicPacket {
    const kept = [...this.changed].filter(([field]) => !isReset(field));
    return new SymbolicPacket(this.space, new Map(kept), this.covered);
  }

  covering(covered: Partial<Covered>): SymbolicPacket {
    return new SymbolicPacket(this.space, this.changed, { ...this.covered, ...covered });
  }

  /** With the metadata that a port passes on, given the sender's fields. */
  carrying({ kept, fixed }: Carriage, sent: (field: BaseFieldName) => Word): SymbolicPacket {
    return this.with(
      ...kept.map(({ field, mask }) => {
        const bits = sent(field).bits.slice(0, mask.toString(2).length);
        return [field, this.space.words.of(bits)] as const;
      }),
      ...(Object.entries(fixed) as [BaseFieldName, bigint][]),
    );
  }

  overwrite(terms: readonly Term[]): SymbolicPacket {
    const { words } = this.space;
    return this.with(
      ...terms.map((term) => [term.field, words.overwrite(this.get(term.field), term)] as const),
    );
  }

  /** Least significant first. */
  read({ field, offset, bits }: Subfield): Bit[] {
    const all = new Array<Bit>(offset + bits).fill(NONE);
    for (const slice of fieldOf(field).slices) {
      const stored = this.get(slice.base).bits.slice(slice.offset, slice.offset + slice.bits);
      for (const [n, bit] of stored.entries()) all[slice.at + n] = bit;
    }
    return all.slice(offset, offset + bits);
  }

  write({ field, offset, bits }: Subfield, value: readonly Bit[]): SymbolicPacket {
    const written = fieldOf(field).slices.map((slice) => {
      const old = this.get(slice.base).bits;
      const length = Math.max(old.length, slice.offset + Math.min(slice.bits, offset + bits));
      const stored = Array.from({ length }, (_, n) => {
        const from = n - slice.offset + slice.at - offset;
        const inSlice = n >= slice.offset && n < slice.offset + slice.bits;
        return (inSlice && from >= 0 && from < bits ? value[from] : old[n]) ?? NONE;
      });
      if (field === 'in_port_nxm') widenPort(stored);
      return [slice.base, this.space.words.of(stored)] as const;
    });
    return this.with(...written);
  }

  /** The injected packets for which this one matches. */
  matching(match: Match): PacketSet {
    // Most rules of a pipeline fail on a register, which needs no set operation to see.
    for (const { field, value, mask } of match) {
      const { constant } = this.get(field);
      if (constant !== undefined && (constant & mask) !== value) return NONE;
    }
    return this.space.matching(match, this.get);
  }

  meeting(prerequisite: Prerequisite): PacketSet {
    if (prerequisite === 'none') return ALL;
    return this.remembered(prerequisite, KINDS, () => this.space.meeting(prerequisite, this.get));
  }

  /** A set that depends on these fields alone, and is worked out once for each of their values. */
  remembered(name: string, fields: readonly BaseFieldName[], work: () => PacketSet): PacketSet {
    let key = name;
    for (const field of fields) key += `,${this.get(field).id}`;
    return this.space.remembered(key, work);
  }

  #original(field: BaseFieldName): Word {
    return isHeader(field) ? this.space.input(field) : this.space.words.zero;
  }
}

export function isHeader(field: BaseFieldName): boolean {
  return fieldOf(field).kind === 'header';
}

export function isOfOriginalTuple(field: FieldName): boolean {
  return /^ct_(nw|ipv6|tp)_/.test(field);
}

/** A 16-bit port from 0xff00 up is a reserved one, whose 32-bit number has the upper half set. */
function widenPort(bits: Bit[]): void {
  const isReserved = bits.slice(8, 16).every((bit) => bit === ALL);
  for (let n = 16; n < 32; n++) bits[n] = isReserved ? ALL : NONE;
}
