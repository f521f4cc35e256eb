import type { Actions } from '../network/actions.js';
import { MAX_PRIORITY, RULE_FLAGS, type Rule } from '../network/rule.js';
import { instructions } from './actions/instructions.js';
import { matchOfWire, readMatch } from './match/from-wire.js';
import { isExact } from './match/standard-match.js';
import type { MessageOf } from './messages.js';
import { UnmodelledError } from './wire/errors.js';
import { OF10, OF13 } from './wire/numbers.js';
import { Reader } from './wire/reader.js';

export interface CountedRule {
  readonly rule: Rule;
  readonly packets: number;
  readonly bytes: number;
}

/** A rule whose match the model cannot hold. */
export interface UnreadableRule {
  readonly table: number;
  readonly priority: number;
  readonly cookie: bigint;
  readonly reason: string;
}

const MULTIPART_HEADER_BYTES = 16;
const COOKIE_AT = 24;
/** OpenFlow 1.0's third flag marks an emergency entry, and is not `reset_counts`. */
const OF10_FLAGS = RULE_FLAGS.send_flow_rem | RULE_FLAGS.check_overlap;

/**
 * The rule that a flow mod of either version adds, or by which it selects others.
 *
 * @throws UnmodelledError if it matches on an unknown field.
 */
export function ruleOfFlowMod(mod: MessageOf<'flow_mod' | 'nx_flow_mod'>): Rule {
  const { table, match, actions, cookie, idleTimeout, hardTimeout } = mod;
  const flags = mod.version === OF10 ? mod.flags & OF10_FLAGS : mod.flags;
  return {
    table,
    priority: 'wildcards' in match && isExact(match) ? MAX_PRIORITY : mod.priority,
    match: matchOfWire(match),
    actions,
    options: { cookie, idleTimeout, hardTimeout, flags, importance: 0 },
  };
}

/**
 * Returns the reader for the parts of one OpenFlow 1.3 flow statistics reply. It goes straight
 * from bytes to rules, since a table may hold millions.
 */
export function flowStatsReader(
  onRule: (counted: CountedRule) => void,
  onUnreadable: (rule: UnreadableRule) => void,
): (part: Buffer) => void {
  // Many rules have the same instructions, which are then decoded once and shared.
  const decoded = new Map<string, Actions>();
  const readEntry = (entry: Reader): void => {
    entry.skip(2);
    const table = entry.uint(1);
    entry.skip(9);
    const priority = entry.uint(2);
    const idleTimeout = entry.uint(2);
    const hardTimeout = entry.uint(2);
    const flags = entry.uint(2);
    entry.skip(4);
    const cookie = entry.big(8);
    const packets = entry.uint(4) * 2 ** 32 + entry.uint(4);
    const bytes = entry.uint(4) * 2 ** 32 + entry.uint(4);
    try {
      const match = readMatch(entry);
      const key = entry.fork().hex();
      let actions = decoded.get(key);
      if (!actions) decoded.set(key, (actions = instructions.read(entry)));
      const options = { cookie, idleTimeout, hardTimeout, flags, importance: 0 };
      onRule({ rule: { table, priority, match, actions, options }, packets, bytes });
    } catch (error) {
      if (!(error instanceof UnmodelledError)) throw error;
      onUnreadable({ table, priority, cookie, reason: error.message });
    }
  };
  return (part) => {
    const reader = new Reader(part, OF13);
    reader.skip(MULTIPART_HEADER_BYTES);
    while (reader.left > 0) readEntry(reader.part(reader.peek16(0)));
  };
}

/** The cookie and packet count of each entry in a part of such a reply. */
export function* countersOf(part: Buffer): Generator<{ cookie: bigint; packets: number }> {
  const reader = new Reader(part, OF13);
  reader.skip(MULTIPART_HEADER_BYTES);
  while (reader.left > 0) {
    const entry = reader.part(reader.peek16(0));
    entry.skip(COOKIE_AT);
    yield { cookie: entry.big(8), packets: entry.uint(4) * 2 ** 32 + entry.uint(4) };
  }
}
