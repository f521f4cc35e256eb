import { type Action, type Actions, type Subfield, allActions } from '../../network/actions.js';
import { type BaseFieldName, ones } from '../../network/fields.js';
import { type Term, lower } from '../../network/match.js';
import { FIRST_RESERVED_16 } from '../../network/ports.js';

/**
 * The port numbers that rules load into a field and then output to. A dump that prints ports' names
 * still gives these as numbers.
 */
export class RegisterPorts {
  readonly #outputs = new Map<string, Subfield>();
  readonly #moves = new Map<string, Extract<Action, { type: 'move' }>>();
  readonly #loads = new Map<string, Term[]>();

  note(actions: Actions): void {
    for (const action of allActions(actions)) {
      if (action.type === 'output_field') this.#outputs.set(keyOf(action.source), action.source);
      if (action.type === 'move') {
        this.#moves.set(`${keyOf(action.source)}>${keyOf(action.target)}`, action);
      }
      if (action.type === 'set_field' && /reg\d|^metadata|^pkt_mark|^ct_/.test(action.field)) {
        this.#loads.set(`${action.field}=${action.value}/${action.mask ?? ''}`, lower(action));
      }
    }
  }

  ports(): number[] {
    const sources = new Map(this.#outputs);
    // A map's iterator also visits what is added meanwhile, so copies of copies are followed.
    for (const wanted of sources.values()) {
      for (const { source, target } of this.#moves.values()) {
        const shift = wanted.offset - target.offset;
        if (target.field !== wanted.field || shift < 0 || shift >= target.bits) continue;
        const bits = Math.min(wanted.bits, target.bits - shift);
        const from = { field: source.field, offset: source.offset + shift, bits };
        if (!sources.has(keyOf(from))) sources.set(keyOf(from), from);
      }
    }
    const ports = [...sources.values()].flatMap((source) => this.#valuesOf(source));
    return [...new Set(ports)].filter((port) => port > 0 && port < FIRST_RESERVED_16);
  }

  #valuesOf({ field, offset, bits }: Subfield): number[] {
    const [place] = lower({ field, value: 0n, mask: ones(Math.min(bits, 16)) << BigInt(offset) });
    if (!place) return [];
    const lowest = place.mask & -place.mask;
    const isWritten = (term: Term, base: BaseFieldName): boolean =>
      term.field === base && (term.mask & lowest) !== 0n && term.mask !== lowest;
    return [...this.#loads.values()]
      .flat()
      .filter((term) => isWritten(term, place.field))
      .map(({ value }) => Number((value & place.mask) / lowest));
  }
}

function keyOf({ field, offset, bits }: Subfield): string {
  return `${field}[${offset}+${bits}]`;
}
