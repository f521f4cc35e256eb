import type { Actions } from '../network/actions.js';
import { MAX_PRIORITY, RULE_FLAGS, type Rule } from '../network/rule.js';
import { instructions } from './actions/instructions.js';
import { flowStatsHead } from './bodies/flows.js';
import { matchOfWire } from './match/from-wire.js';
import { isExact } from './match/standard-match.js';
import type { WireMatch } from './match/wire-match.js';
import type { MessageOf } from './messages.js';
import { UnmodelledError } from './wire/errors.js';
import { struct } from './wire/layout.js';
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

/** What flow mods and the entries of flow statistics have in common. */
interface Flow {
  readonly table: number;
  readonly priority: number;
  readonly match: WireMatch;
  readonly cookie: bigint;
  readonly idleTimeout: number;
  readonly hardTimeout: number;
}

const MULTIPART_HEADER_BYTES = 16;
/** OpenFlow 1.0's third flag marks an emergency entry, and is not `reset_counts`. */
const OF10_FLAGS = RULE_FLAGS.send_flow_rem | RULE_FLAGS.check_overlap;

const entryHead = struct(flowStatsHead);

/**
 * The rule that a flow mod of either version adds, or by which it selects others.
 *
 * @throws UnmodelledError if it matches on an unknown field.
 */
export function ruleOfFlowMod(mod: MessageOf<'flow_mod' | 'nx_flow_mod'>): Rule {
  return ruleOf(mod, mod.actions, mod.version === OF10 ? mod.flags & OF10_FLAGS : mod.flags);
}

/** Returns the reader for the parts of one OpenFlow 1.3 flow statistics reply. */
export function flowStatsReader(
  onRule: (counted: CountedRule) => void,
  onUnreadable: (rule: UnreadableRule) => void,
): (part: Buffer) => void {
  // Many rules have the same instructions, which are then decoded once and shared.
  const decoded = new Map<string, Actions>();
  return (part) => {
    const reader = new Reader(part, OF13);
    reader.skip(MULTIPART_HEADER_BYTES);
    while (reader.left > 0) {
      const entry = reader.part(reader.peek16(0));
      const flow = entryHead.read(entry);
      const key = entry.fork().hex();
      let actions = decoded.get(key);
      if (!actions) decoded.set(key, (actions = instructions.read(entry)));
      try {
        const rule = ruleOf(flow, actions, flow.flags);
        onRule({ rule, packets: Number(flow.packetCount), bytes: Number(flow.byteCount) });
      } catch (error) {
        if (!(error instanceof UnmodelledError)) throw error;
        const { table, priority, cookie } = flow;
        onUnreadable({ table, priority, cookie, reason: error.message });
      }
    }
  };
}

function ruleOf(flow: Flow, actions: Actions, flags: number): Rule {
  const { table, match, cookie, idleTimeout, hardTimeout } = flow;
  return {
    table,
    priority: 'wildcards' in match && isExact(match) ? MAX_PRIORITY : flow.priority,
    match: matchOfWire(match),
    actions,
    options: { cookie, idleTimeout, hardTimeout, flags, importance: 0 },
  };
}
