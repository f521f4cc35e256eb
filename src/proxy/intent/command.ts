import { matchMeaning } from '../../detection/meaning.js';
import { type Action, type Actions, allActions } from '../../network/actions.js';
import { ones } from '../../network/fields.js';
import type { Group, Meter } from '../../network/groups.js';
import { covers } from '../../network/match.js';
import { PORT } from '../../network/ports.js';
import type { Rule } from '../../network/rule.js';
import { BUCKET } from '../../openflow/bodies/groups.js';
import { decodeMessage, peekType } from '../../openflow/codec.js';
import { groupOfWire, meterOfWire } from '../../openflow/group-mods.js';
import type { MatchField } from '../../openflow/match/oxm.js';
import type { MessageOf } from '../../openflow/messages.js';
import { ruleOfFlow } from '../../openflow/rule-reader.js';
import { DecodeError, UnmodelledError } from '../../openflow/wire/errors.js';
import { ALL_TABLES, ANY_GROUP, OF10 } from '../../openflow/wire/numbers.js';
import type { BucketEdit } from './bucket-edits.js';

/** A flow, group or meter mod, as the controller sent it. */
export interface Mod {
  readonly bytes: Buffer;
  readonly atMs: number;
  /** Whether flow mods name a table on this connection, if it is of OpenFlow 1.0. */
  readonly tableIds: boolean;
  /** The name of the switch's error, or `BLOCKED`. */
  refusal?: string;
}

export const BLOCKED = 'blocked by a policy';

type Verb = 'add' | 'modify' | 'delete';

/** What a mod orders, in terms that no version shapes. */
export type Command =
  | FlowCommand
  | {
      readonly target: 'group';
      readonly verb: Verb;
      readonly group: Group;
      readonly edit?: BucketEdit;
    }
  | { readonly target: 'meter'; readonly verb: Verb; readonly meter: Meter };

export interface FlowCommand {
  readonly target: 'rule';
  readonly verb: Verb;
  readonly strict: boolean;
  readonly rule: Rule;
  /** Where to modify or delete: the rule's table, or all. */
  readonly table: number;
  readonly cookie: bigint;
  readonly cookieMask: bigint;
  readonly outPort: number;
  readonly outGroup: number;
  /** A modify as OpenFlow 1.0 has it: it sets the cookie, and adds the rule if it selects none. */
  readonly setsCookie: boolean;
}

/** Open vSwitch's group command that adds or modifies, as need be. */
const ADD_OR_MODIFY = 0x8000;
/** NXM_NX_COOKIE, without and with a mask. It selects rules, and is no part of their match. */
const COOKIE_TLV = /^00013(?:c08|d10)(.{16})(.{16})?$/;

/** Undefined if the mod is malformed, or the model cannot hold it. */
export function commandOf({
  bytes,
  tableIds,
}: Pick<Mod, 'bytes' | 'tableIds'>): Command | undefined {
  try {
    // Over 1.0, a group mod is one of Nicira's messages.
    const commandAt = bytes[0] === OF10 ? 16 : 8;
    const isUpsert =
      peekType(bytes) === 'group_mod' &&
      bytes.length > commandAt + 1 &&
      bytes.readUInt16BE(commandAt) === ADD_OR_MODIFY;
    const message = decodeMessage(
      isUpsert ? Buffer.from(bytes).fill(0, commandAt, commandAt + 2) : bytes,
    );
    switch (message.type) {
      case 'flow_mod':
      case 'nx_flow_mod':
        return flowCommandOf(message, tableIds);
      case 'group_mod':
        return groupCommandOf(message);
      case 'meter_mod':
        return { target: 'meter', verb: message.command, meter: meterOfWire(message) };
      default:
        return undefined;
    }
  } catch (error) {
    if (error instanceof DecodeError || error instanceof UnmodelledError) return undefined;
    throw error;
  }
}

/** Whether a modify or delete applies to a rule (OpenFlow 1.3, section 6.4). */
export function selects(command: FlowCommand, rule: Rule): boolean {
  const { table, cookie, cookieMask, strict, outPort, outGroup } = command;
  const { priority, match } = command.rule;
  if (table !== ALL_TABLES && table !== rule.table) return false;
  if (strict && priority !== rule.priority) return false;
  if (cookieMask !== 0n && ((cookie ^ rule.options.cookie) & cookieMask) !== 0n) return false;
  if (strict ? matchMeaning(match) !== matchMeaning(rule.match) : !covers(match, rule.match))
    return false;
  if (command.verb !== 'delete') return true;
  return (
    (outPort === PORT.ANY || outputsOf(rule.actions).includes(outPort)) &&
    (outGroup === ANY_GROUP || idsUsed(rule.actions, 'group').includes(outGroup))
  );
}

/** After these, nothing can send the packet to the controller. */
const FINAL = new Set<Action['type']>([
  'output',
  'enqueue',
  'set_field',
  'mod_vlan_vid',
  'mod_vlan_pcp',
  'push_vlan',
  'pop_vlan',
  'set_queue',
  'meter',
  'note',
]);

export function mayReachController(actions: Actions): boolean {
  return actions.some(
    (action) =>
      !FINAL.has(action.type) ||
      (action.type === 'output' && (action.port === PORT.CONTROLLER || action.port === PORT.TABLE)),
  );
}

export function outputsOf(actions: Actions): number[] {
  return [...allActions(actions)].flatMap((action) => {
    if (action.type === 'output' || action.type === 'enqueue') return action.port;
    return action.type === 'controller' ? PORT.CONTROLLER : [];
  });
}

export function idsUsed(actions: Actions, type: 'group' | 'meter'): number[] {
  return [...allActions(actions)].flatMap((action) => (action.type === type ? action.id : []));
}

function groupCommandOf(mod: MessageOf<'group_mod'>): Command {
  const { command, bucket: at = BUCKET.all } = mod;
  const group = groupOfWire(mod);
  return command === 'insert_bucket' || command === 'remove_bucket'
    ? { target: 'group', verb: 'modify', group, edit: { command, at } }
    : { target: 'group', verb: command, group };
}

function flowCommandOf(mod: MessageOf<'flow_mod' | 'nx_flow_mod'>, tableIds: boolean): FlowCommand {
  const isOld = mod.version === OF10 || mod.type === 'nx_flow_mod';
  const table = mod.version === OF10 && !tableIds ? ALL_TABLES : mod.table;
  let { cookie, cookieMask } = mod;
  let plain = mod;
  if (mod.type === 'nx_flow_mod') {
    const match = mod.match.filter((field: MatchField) => {
      const [, value, mask] = (field.field === 'opaque' && COOKIE_TLV.exec(field.bytes)) || [];
      if (value === undefined) return true;
      cookie = BigInt(`0x${value}`);
      cookieMask = mask === undefined ? ones(64) : BigInt(`0x${mask}`);
      return false;
    });
    plain = { ...mod, match };
  }
  const rule = ruleOfFlow(plain);
  return {
    target: 'rule',
    verb: mod.command.replace('_strict', '') as Verb,
    strict: mod.command.endsWith('_strict'),
    rule: table === ALL_TABLES ? { ...rule, table: 0 } : rule,
    table,
    cookie,
    cookieMask,
    outPort: mod.outPort,
    outGroup: mod.outGroup,
    setsCookie: isOld && mod.cookie !== ones(64),
  };
}
