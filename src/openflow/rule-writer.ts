import type { Actions } from '../network/actions.js';
import { present } from '../network/errors.js';
import type { Match } from '../network/match.js';
import { PORT } from '../network/ports.js';
import type { RuleList, RulePool } from '../network/rule-list.js';
import type { Rule, RuleOptions } from '../network/rule.js';
import { instructions } from './actions/instructions.js';
import { type Premise, premiseOf, restateActions } from './actions/restate.js';
import { flowModHead } from './bodies/flows.js';
import { beginMessage, endMessage } from './codec.js';
import { wireOfMatch } from './match/to-wire.js';
import { oxmMatch } from './match/wire-match.js';
import type { WireLayout, ValueOf } from './wire/layout.js';
import { ANY_GROUP, NO_BUFFER, OF13 } from './wire/numbers.js';
import { Writer } from './wire/writer.js';

/** Writes the flow mod, of OpenFlow 1.3 or later, that adds one rule of a batch. */
type RuleWriter = (writer: Writer, xid: number, index: number) => void;

/** The bytes of a pool's interned parts, by their ids. All switches of a network share them. */
interface Encoded {
  readonly heads: (Buffer | undefined)[];
  readonly matches: ({ bytes: Buffer; premise: Premise; key: number } | undefined)[];
  /** By the key of a premise, then by id. */
  readonly actions: (Map<number, Buffer> | undefined)[];
}

const FLOW_MOD = 14;
const TABLE_AT = 24;
const PRIORITY_AT = 30;

/** By version. */
const ENCODED: (WeakMap<RulePool, Encoded> | undefined)[] = [];

/** Once its parts have been seen, a row costs three copies and makes no object. */
export function writerOfRuleList(rules: RuleList, version = OF13): RuleWriter {
  const { pool } = rules;
  const byPool = (ENCODED[version] ??= new WeakMap());
  const encoded = byPool.get(pool) ?? { heads: [], matches: [], actions: [] };
  byPool.set(pool, encoded);
  return (writer, xid, row) => {
    const match = (encoded.matches[rules.matchId(row)] ??= encodeMatch(rules.match(row), version));
    const byId = (encoded.actions[match.key] ??= new Map<number, Buffer>());
    let actions = byId.get(rules.actionsId(row));
    if (!actions) {
      actions = encodeActions(rules.actions(row), match.premise, version);
      byId.set(rules.actionsId(row), actions);
    }
    const optionsId = rules.optionsId(row);
    const start = beginMessage(writer, FLOW_MOD, xid);
    writer.bytes(
      (encoded.heads[optionsId] ??= encode(
        flowModHead,
        headOf(pool.options.get(optionsId)),
        version,
      )),
    );
    writer.bytes(match.bytes);
    writer.bytes(actions);
    finish(writer, start, rules.table(row), rules.priority(row));
  };
}

/** For rules whose matches all differ. Neighbours that share their actions encode them once. */
export function writerOfRules(rules: readonly Rule[]): RuleWriter {
  let last: { actions: Actions; key: number; bytes: Buffer } | undefined;
  return (writer, xid, index) => {
    const { table, priority, match, actions, options } = present(rules[index]);
    const premise = premiseOf(match);
    const key = keyOf(premise);
    if (last?.actions !== actions || last.key !== key) {
      last = { actions, key, bytes: encodeActions(actions, premise, writer.version) };
    }
    const start = beginMessage(writer, FLOW_MOD, xid);
    flowModHead.write(writer, headOf(options));
    oxmMatch.write(writer, wireOfMatch(match, writer.version));
    writer.bytes(last.bytes);
    finish(writer, start, table, priority);
  };
}

function finish(writer: Writer, start: number, table: number, priority: number): void {
  writer.patch(start + TABLE_AT, 1, table);
  writer.patch(start + PRIORITY_AT, 2, priority);
  endMessage(writer, start);
}

/** The fixed part of a flow mod that adds, with 0 for its table and priority. */
export function headOf(
  options: RuleOptions,
): ValueOf<typeof flowModHead> & { readonly importance?: number } {
  return {
    command: 'add',
    table: 0,
    priority: 0,
    cookie: options.cookie,
    cookieMask: 0n,
    idleTimeout: options.idleTimeout,
    hardTimeout: options.hardTimeout,
    flags: options.flags,
    importance: options.importance,
    bufferId: NO_BUFFER,
    outPort: PORT.ANY,
    outGroup: ANY_GROUP,
  };
}

function encodeMatch(
  match: Match,
  version: number,
): { bytes: Buffer; premise: Premise; key: number } {
  const premise = premiseOf(match);
  const bytes = encode(oxmMatch, wireOfMatch(match, version), version);
  return { bytes, premise, key: keyOf(premise) };
}

function encodeActions(actions: Actions, premise: Premise, version: number): Buffer {
  return encode(instructions, restateActions(actions, premise), version);
}

function encode<T>(layout: WireLayout<T>, value: T, version: number): Buffer {
  const writer = new Writer(version, 64);
  layout.write(writer, value);
  return writer.finish();
}

function keyOf({ vlan, protocol }: Premise): number {
  return 3 * protocol + (vlan === 'either' ? 0 : vlan === 'tagged' ? 1 : 2);
}
