import type { Subfield } from '../../network/actions.js';
import { type BaseFieldName, type Prerequisite, fieldOf } from '../../network/fields.js';
import type { Match, Term } from '../../network/match.js';
import type { Carriage } from '../carriage.js';
import { ALL, NONE, type PacketSet } from './bdd.js';
import type { HeaderSpace } from './header-space.js';
import type { Bit, Word } from './words.js';

/** What the outermost VLAN tag and MPLS label hide, the nearest first. */
interface Covered {
  readonly tags: readonly Word[];
  /** What a switch that reads one tag does not see: the real Ethernet type, then the other tags. */
  readonly unread: readonly Word[];
  /** For each pushed label, the fields of the label below it, or else the Ethernet type. */
  readonly labels: readonly (readonly Word[])[];
}

/** A packet somewhere on its way, each field a function of the packet that was injected. */
export class SymbolicPacket {
  #key: string | undefined;

  /** `changed` leaves out the headers that are as injected, and the metadata that is 0. */
  constructor(
    readonly space: HeaderSpace,
    readonly changed: ReadonlyMap<BaseFieldName, Word> = new Map(),
    readonly covered: Covered = { tags: [], unread: [], labels: [] },
  ) {}

  /** Equal for equal packets. */
  get key(): string {
    if (this.#key !== undefined) return this.#key;
    const fields = Array.from(this.changed, ([field, { id }]) => `${field}=${id}`);
    const layers = [this.covered.tags, this.covered.unread, ...this.covered.labels];
    const hidden = layers.map((words) => words.map(({ id }) => id).join());
    return (this.#key = `${fields.sort().join()}/${hidden.join('/')}`);
  }

  readonly get = (field: BaseFieldName): Word => this.changed.get(field) ?? this.#original(field);

  with(...fields: (readonly [BaseFieldName, Word | bigint])[]): SymbolicPacket {
    const changed = new Map(this.changed);
    for (const [field, value] of fields) {
      const word = typeof value === 'bigint' ? this.space.words.constant(value) : value;
      if (word === this.#original(field)) changed.delete(field);
      else changed.set(field, word);
    }
    return new SymbolicPacket(this.space, changed, this.covered);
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
    return this.space.meeting(prerequisite, this.get);
  }

  #original(field: BaseFieldName): Word {
    return isHeader(field) ? this.space.input(field) : this.space.words.zero;
  }
}

export function isHeader(field: BaseFieldName): boolean {
  return fieldOf(field).kind === 'header';
}

/** A 16-bit port from 0xff00 up is a reserved one, whose 32-bit number has the upper half set. */
function widenPort(bits: Bit[]): void {
  const isReserved = bits.slice(8, 16).every((bit) => bit === ALL);
  for (let n = 16; n < 32; n++) bits[n] = isReserved ? ALL : NONE;
}
