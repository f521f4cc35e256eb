import type { Actions } from '../network/actions.js';
import { MAX_PRIORITY, RULE_FLAGS, type Rule, type RuleOptions } from '../network/rule.js';
import { instructions } from './actions/instructions.js';
import { flowStatistics } from './bodies/oxs.js';
import { matchOfWire, readMatch } from './match/from-wire.js';
import { isExact } from './match/standard-match.js';
import type { WireMatch } from './match/wire-match.js';
import { UnmodelledError } from './wire/errors.js';
import { OF10, OF14, OF15 } from './wire/numbers.js';
import { Reader } from './wire/reader.js';
import { paddingOf } from './wire/writer.js';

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
const COOKIE_AT = { of13: 24, of15: 16 };
/** OpenFlow 1.0's third flag marks an emergency entry, and is not `reset_counts`. */
export const OF10_FLAGS = RULE_FLAGS.send_flow_rem | RULE_FLAGS.check_overlap;

/** A flow mod, an entry of flow statistics, or a flow-removed message, which lacks some parts. */
interface Flow extends Partial<RuleOptions> {
  readonly version?: number;
  readonly table?: number;
  readonly priority: number;
  readonly cookie: bigint;
  readonly match: WireMatch;
  readonly actions?: Actions;
}

/**
 * The rule that a flow of any version is, or by which it selects others.
 *
 * @throws UnmodelledError if it matches on an unknown field.
 */
export function ruleOfFlow(flow: Flow): Rule {
  const {
    table = 0,
    match,
    actions = [],
    cookie,
    idleTimeout = 0,
    hardTimeout = 0,
    importance = 0,
  } = flow;
  const flags = (flow.flags ?? 0) & (flow.version === OF10 ? OF10_FLAGS : 0xffff);
  return {
    table,
    priority: 'wildcards' in match && isExact(match) ? MAX_PRIORITY : flow.priority,
    match: matchOfWire(match),
    actions,
    options: { cookie, idleTimeout, hardTimeout, flags, importance },
  };
}

/**
 * Returns the reader for the parts of one flow statistics reply, of OpenFlow 1.3 or later. It
 * goes straight from bytes to rules, since a table may hold millions.
 */
export function flowStatsReader(
  onRule: (counted: CountedRule) => void,
  onUnreadable: (rule: UnreadableRule) => void,
): (part: Buffer) => void {
  // Many rules have the same instructions, which are then decoded once and shared.
  const decoded = new Map<string, Actions>();
  const readEntry = (entry: Reader): void => {
    const { table, priority, options } = readHead(entry);
    const { packets, bytes } = countsOf(entry);
    try {
      const match = readMatch(entry);
      if (entry.version >= OF15) skipPadded(entry);
      const key = entry.fork().hex();
      let actions = decoded.get(key);
      if (!actions) decoded.set(key, (actions = instructions.read(entry)));
      onRule({ rule: { table, priority, match, actions, options }, packets, bytes });
    } catch (error) {
      if (!(error instanceof UnmodelledError)) throw error;
      onUnreadable({ table, priority, cookie: options.cookie, reason: error.message });
    }
  };
  return (part) => {
    for (const entry of entriesOf(part)) readEntry(entry);
  };
}

/** The cookie and packet count of each entry in a part of such a reply. */
export function* countersOf(part: Buffer): Generator<{ cookie: bigint; packets: number }> {
  for (const entry of entriesOf(part)) {
    entry.skip(entry.version < OF15 ? COOKIE_AT.of13 : COOKIE_AT.of15);
    yield { cookie: entry.big(8), packets: countsOf(entry).packets };
  }
}

function* entriesOf(part: Buffer): Generator<Reader> {
  const reader = new Reader(part, part.readUInt8(0));
  reader.skip(MULTIPART_HEADER_BYTES);
  while (reader.left > 0) yield reader.part(reader.peek16(0));
}

/** Reads up to the end of the cookie. */
function readHead(entry: Reader): Pick<Rule, 'table' | 'priority' | 'options'> {
  const hasDuration = entry.version < OF15;
  entry.skip(hasDuration ? 2 : 4);
  const table = entry.uint(1);
  entry.skip(hasDuration ? 9 : 1);
  const priority = entry.uint(2);
  const idleTimeout = entry.uint(2);
  const hardTimeout = entry.uint(2);
  const flags = entry.uint(2);
  const importance = entry.uint(2) * Number(entry.version >= OF14);
  if (hasDuration) entry.skip(2);
  const cookie = entry.big(8);
  return { table, priority, options: { cookie, idleTimeout, hardTimeout, flags, importance } };
}

/** From the end of the cookie, and leaves the reader at the match, behind which 1.5 has them. */
function countsOf(entry: Reader): Omit<CountedRule, 'rule'> {
  if (entry.version < OF15) {
    const packets = entry.uint(4) * 2 ** 32 + entry.uint(4);
    return { packets, bytes: entry.uint(4) * 2 ** 32 + entry.uint(4) };
  }
  const ahead = entry.fork();
  skipPadded(ahead);
  const { packetCount, byteCount } = flowStatistics.read(ahead);
  return { packets: Number(packetCount), bytes: Number(byteCount) };
}

/** Passes over a match, or 1.5's statistics. */
function skipPadded(reader: Reader): void {
  const length = reader.peek16(2);
  reader.skip(length + paddingOf(length));
}
