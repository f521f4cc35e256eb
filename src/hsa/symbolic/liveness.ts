import { type Action, type Actions, type Subfield, subfieldsOf } from '../../network/actions.js';
import { type BaseFieldName, FIELDS, fieldOf, ones } from '../../network/fields.js';
import { type Term, lower } from '../../network/match.js';
import type { Switch } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import { requestedActions } from './controller-requests.js';
import { NONE } from './bdd.js';
import { type SymbolicPacket, isOfOriginalTuple } from './symbolic-packet.js';
import type { SymbolicTables } from './tables.js';
import { UNKNOWN, type Word } from './words.js';

/** A set of bits of the fields that never leave a switch: registers, `metadata` and `ct_*`. */
export type LiveBits = bigint;

/** What a packet-in counts as reading: nothing, what its requested actions do, or all that it carries. */
export type ControllerView = 'nothing' | 'requests' | 'everything';

/** What running something does to the set of bits that are yet to be read. */
interface Use {
  readonly reads: LiveBits;
  readonly overwrites: LiveBits;
}

const EVERY_BIT = -1n;
const NO_USE: Use = { reads: 0n, overwrites: 0n };

/** Where each field's bits begin. */
const OFFSETS = new Map<BaseFieldName, bigint>();
let next = 0n;
for (const { name, bits } of FIELDS.filter(({ name }) => /^(reg\d+|metadata|ct_.*)$/.test(name))) {
  OFFSETS.set(name as BaseFieldName, next);
  next += BigInt(bits);
}
const TRACKER_BITS = bitsOfFields([...OFFSETS.keys()].filter((field) => field.startsWith('ct_')));

/**
 * Which bits a switch may yet read, at each point of its pipeline. Packets that differ only in the
 * others fare alike, and are followed as one.
 */
export class Liveness {
  /** What is read from a lookup, or a group, to its end. */
  readonly #ofTables = new Map<number, LiveBits>();
  readonly #ofGroups = new Map<number, LiveBits>();
  /** What the actions that are written to the action set read. They may run at any time. */
  #ofActionSet = 0n;
  readonly #suffixes = new Map<Actions, Use[]>();
  #isGrowing = false;

  constructor(
    sw: Switch,
    tables: SymbolicTables,
    private readonly controller: ControllerView,
  ) {
    const lists = new Map(tables.numbers.map((table) => [table, tables.actionLists(table)]));
    for (const table of tables.numbers) {
      const terms = Array.from(tables.reads(table), ([field, mask]) => ({ field, mask }));
      this.#add(this.#ofTables, table, bitsOfTerms(terms));
    }
    for (const { id, selection } of sw.groups.values()) {
      this.#add(this.#ofGroups, id, bitsOfFields(selection?.fields.map(({ field }) => field)));
    }
    this.#isGrowing = true;
    while (this.#isGrowing) {
      this.#isGrowing = false;
      this.#suffixes.clear();
      for (const { id, buckets } of sw.groups.values()) {
        // A bucket's actions run in another order than they are written in.
        for (const action of buckets.flatMap(({ actions }) => actions)) {
          this.#add(this.#ofGroups, id, this.#use(action).reads);
        }
      }
      for (const [table, each] of [...lists].sort(([a], [b]) => b - a)) {
        for (const actions of each) this.#add(this.#ofTables, table, this.#reads(actions));
      }
    }
  }

  ofTable(table: number): LiveBits {
    return this.#ofTables.get(table) ?? 0n;
  }

  ofAction(action: Action): LiveBits {
    return this.#use(action).reads;
  }

  /** What is read once the action at `index` has run, if `after` is read after its list. */
  behind(actions: Actions, index: number, after: LiveBits): LiveBits {
    const { reads, overwrites } = this.#suffixesOf(actions)[index + 1] ?? NO_USE;
    return reads | (after & ~overwrites);
  }

  /** The packet with 0 in the bits that are not live. */
  pruned(packet: SymbolicPacket, live: LiveBits): SymbolicPacket {
    const kept = live | this.#ofActionSet;
    const changes: [BaseFieldName, Word | bigint][] = [];
    for (const [field, word] of packet.changed) {
      const offset = OFFSETS.get(field);
      if (offset === undefined) continue;
      const mask = BigInt.asUintN(word.bits.length, kept >> offset);
      const masked = packet.space.words.masked(word, mask, NONE);
      if (masked !== word) changes.push([field, masked]);
    }
    return changes.length > 0 ? packet.with(...changes) : packet;
  }

  /** Every packet that `pruned` may have turned into this one. */
  widened(packet: SymbolicPacket, live: LiveBits): SymbolicPacket {
    const { words } = packet.space;
    return packet.with(
      ...Array.from(OFFSETS, ([field, offset]) => {
        const { bits } = fieldOf(field);
        const mask = BigInt.asUintN(bits, (live | this.#ofActionSet) >> offset);
        return [field, words.masked(packet.get(field), mask, UNKNOWN, bits)] as const;
      }),
    );
  }

  #reads(actions: Actions): LiveBits {
    return this.#suffixesOf(actions)[0]?.reads ?? 0n;
  }

  /** For each index, the use of the actions from there on. */
  #suffixesOf(actions: Actions): Use[] {
    let uses = this.#suffixes.get(actions);
    if (uses) return uses;
    let rest = NO_USE;
    uses = actions.toReversed().map((action) => {
      const { reads, overwrites } = this.#use(action);
      return (rest = {
        reads: reads | (rest.reads & ~overwrites),
        overwrites: mayEndList(action) ? 0n : overwrites | rest.overwrites,
      });
    });
    this.#suffixes.set(actions, uses.reverse());
    return uses;
  }

  #use(action: Action): Use {
    const reading = (reads: LiveBits): Use => ({ reads, overwrites: 0n });
    const packetIn = this.controller === 'everything' ? EVERY_BIT : 0n;
    switch (action.type) {
      case 'set_field':
        return { reads: 0n, overwrites: bitsOfTerms(lower(action)) };
      case 'write_metadata':
        return { reads: 0n, overwrites: bitsOfTerms([{ field: 'metadata', mask: action.mask }]) };
      case 'move': {
        if (isOfOriginalTuple(action.source.field))
          return reading(bitsOfFields([action.source.field, 'ct_state']));
        const isCertain = fieldOf(action.source.field).prerequisite === 'none';
        return { reads: bitsOf(action.source), overwrites: isCertain ? bitsOf(action.target) : 0n };
      }
      case 'pop':
        return NO_USE;
      case 'goto_table':
        return reading(this.ofTable(action.table));
      case 'resubmit':
        return reading(
          action.table === undefined || action.ct ? EVERY_BIT : this.ofTable(action.table),
        );
      case 'output':
        if (action.port === PORT.TABLE) return reading(this.ofTable(0));
        return reading(action.port === PORT.CONTROLLER ? packetIn : 0n);
      case 'output_field':
        return reading(bitsOf(action.source) | packetIn);
      case 'controller':
        return reading(
          this.controller === 'requests' ? this.#reads(requestedActions(action)) : packetIn,
        );
      case 'group':
        return reading(this.#ofGroups.get(action.id) ?? EVERY_BIT);
      case 'clone':
        return reading(this.#reads(action.actions));
      case 'ct_clear':
        return { reads: 0n, overwrites: TRACKER_BITS };
      case 'ct': {
        const onward = action.table === undefined ? 0n : this.ofTable(action.table);
        const zone = typeof action.zone === 'number' ? 0n : bitsOf(action.zone);
        const reads = zone | (onward & ~TRACKER_BITS) | this.#reads(action.actions);
        return { reads, overwrites: TRACKER_BITS };
      }
      case 'write_actions': {
        const reads = action.actions.reduce((all, each) => all | this.ofAction(each), 0n);
        this.#isGrowing ||= (reads & ~this.#ofActionSet) !== 0n;
        this.#ofActionSet |= reads;
        return NO_USE;
      }
      case 'learn':
        for (const spec of action.specs) {
          if (spec.kind === 'match') this.#add(this.#ofTables, action.table, bitsOf(spec.target));
        }
        return reading(bitsOf(...subfieldsOf(action)));
      case 'opaque_text':
      case 'opaque_action':
      case 'opaque_instruction':
        return reading(EVERY_BIT);
      default:
        return reading(bitsOf(...subfieldsOf(action)));
    }
  }

  #add(sets: Map<number, LiveBits>, key: number, bits: LiveBits): void {
    const known = sets.get(key);
    if (known !== undefined && (bits & ~known) === 0n) return;
    sets.set(key, (known ?? 0n) | bits);
    this.#isGrowing = true;
  }
}

/** Whether any bit of the field is live. */
export function isLive(live: LiveBits, field: BaseFieldName): boolean {
  return (live & bitsOfFields([field])) !== 0n;
}

function mayEndList({ type }: Action): boolean {
  return ['dec_ttl', 'dec_mpls_ttl', 'group', 'exit', 'check_pkt_larger'].includes(type);
}

function bitsOfTerms(terms: readonly Pick<Term, 'field' | 'mask'>[]): LiveBits {
  return terms.reduce((all, { field, mask }) => {
    const offset = OFFSETS.get(field);
    return offset === undefined ? all : all | (mask << offset);
  }, 0n);
}

function bitsOf(...subfields: Subfield[]): LiveBits {
  return bitsOfTerms(
    subfields.flatMap(({ field, offset, bits }) =>
      lower({ field, value: 0n, mask: ones(bits) << BigInt(offset) }),
    ),
  );
}

function bitsOfFields(fields: readonly Subfield['field'][] = []): LiveBits {
  return bitsOfTerms(fields.flatMap((field) => lower({ field, value: 0n })));
}
