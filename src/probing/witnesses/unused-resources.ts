import { type Subfield, allActions, subfieldsOf } from '../../network/actions.js';
import { UnavailableError } from '../../network/errors.js';
import { type BaseFieldName, ones } from '../../network/fields.js';
import { type Term, lower } from '../../network/match.js';
import { type Network, actionListsOf } from '../../network/network.js';

/** What counting rules can use without changing what the real rules do. */
export interface UnusedResources {
  /** A table that holds no rule and that none leads to. */
  readonly table: number;
  /** A register bit that no rule reads. It marks a packet as counted. */
  readonly mark: Term;
}

/** Table 254 is Open vSwitch's own. */
const LAST_TABLE = 253;

export function findUnusedResources(networks: readonly Network[]): UnusedResources {
  const tables = new Set([0]);
  const read = new Map<BaseFieldName, bigint>();
  const written = new Map<BaseFieldName, bigint>();
  const note = (bits: Map<BaseFieldName, bigint>, terms: readonly Term[]): void => {
    for (const { field, mask } of terms) bits.set(field, (bits.get(field) ?? 0n) | mask);
  };

  for (const network of networks) {
    const { pool } = network;
    for (let id = 0; id < pool.matches.size; id++) note(read, pool.matches.get(id));
    for (const { rules } of network.switches.values()) {
      for (let row = 0; row < rules.size; row++) tables.add(rules.table(row));
    }
    for (const actions of actionListsOf(network)) {
      for (const action of allActions(actions)) {
        if ('table' in action && action.table !== undefined) tables.add(action.table);
        note(read, subfieldsOf(action).flatMap(termsOf));
        if (action.type === 'set_field') note(written, lower(action));
      }
    }
  }

  const table = Array.from({ length: LAST_TABLE }, (_, n) => LAST_TABLE - n).find(
    (candidate) => !tables.has(candidate),
  );
  // A bit that rules overwrite will do: only a second pass through table 0 would be counted again.
  const mark = freeBit(read, written) ?? freeBit(read);
  if (table === undefined || !mark) {
    throw new UnavailableError(
      `The rules leave no ${mark ? 'table' : 'register bit'} free for counting probes.`,
      'Use --witness wire.',
    );
  }
  return { table, mark };
}

function freeBit(...taken: Map<BaseFieldName, bigint>[]): Term | undefined {
  for (let register = 15; register >= 0; register--) {
    const field = `reg${register}` as BaseFieldName;
    const free = taken.reduce((bits, each) => bits & ~(each.get(field) ?? 0n), ones(32));
    const lowest = free & -free;
    if (lowest !== 0n) return { field, value: lowest, mask: lowest };
  }
  return undefined;
}

function termsOf({ field, offset, bits }: Subfield): Term[] {
  return lower({ field, value: 0n, mask: ones(bits) << BigInt(offset) });
}
