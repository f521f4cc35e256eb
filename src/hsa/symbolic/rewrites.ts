import type { Action, Subfield } from '../../network/actions.js';
import { CT_STATE, type FieldName, VLAN_PRESENT, fieldOf } from '../../network/fields.js';
import { type Constraint, lower } from '../../network/match.js';
import type { Dialect } from '../../network/network.js';
import { ALL, type PacketSet } from './bdd.js';
import { type Branch, notModelled, split } from './branch.js';
import { popMpls, pushMpls, withUnknownPayload } from './labels.js';
import { type SymbolicPacket, isOfOriginalTuple } from './symbolic-packet.js';
import { popVlan, pushVlan } from './tags.js';
import { withUnknown } from './unknowns.js';
import { type Bit, unknownBits } from './words.js';

const WHOLE_PACKET = lower({ field: 'ip_frag', value: 0n });
const NO_CONNECTION = {
  field: 'ct_state',
  value: 0n,
  mask: CT_STATE.new | CT_STATE.est | CT_STATE.rpl,
} as const;

/** Runs an action that changes the packet or the stack. Any other leaves the branch as it is. */
export function rewrite(branch: Branch, action: Action, table: number, dialect: Dialect): Branch[] {
  const { packet, stack } = branch;
  switch (action.type) {
    case 'set_field':
      return setField(branch, action);
    case 'write_metadata':
      return setField(branch, { field: 'metadata', value: action.value, mask: action.mask });
    case 'set_nw_ttl':
      return setField(branch, { field: 'nw_ttl', value: BigInt(action.ttl) });
    case 'set_mpls_ttl':
      return setField(branch, { field: 'mpls_ttl', value: BigInt(action.ttl) });
    case 'mod_vlan_vid':
      return setTag(branch, BigInt(action.value), 0x0fffn);
    case 'mod_vlan_pcp':
      return setTag(branch, BigInt(action.value) << 13n, 0xe000n);
    case 'move': {
      const [readable, others] = split(branch, holding(packet, action.source.field));
      const value = packet.read(action.source);
      return [...readable.flatMap((each) => writeBits(each, action.target, value)), ...others];
    }
    case 'push':
      return [{ ...branch, stack: [packet.read(action.subfield), ...stack] }];
    case 'pop':
      if (!stack[0]) return [branch];
      return writeBits({ ...branch, stack: stack.slice(1) }, action.subfield, stack[0]);
    case 'push_vlan':
      return pushVlan(branch, action.ethType, dialect);
    case 'pop_vlan':
      return [{ ...branch, packet: popVlan(packet) }];
    case 'push_mpls':
      return pushMpls(branch, action.ethType, dialect);
    case 'pop_mpls':
      return popMpls(branch, action.ethType);
    case 'dec_ttl':
      return decrementTtl(branch, 'nw_ttl', table, dialect);
    case 'dec_mpls_ttl':
      return decrementTtl(branch, 'mpls_ttl', table, dialect);
    case 'copy_ttl_in':
    case 'copy_ttl_out':
      return [
        {
          ...notModelled(branch, action.type),
          packet: withUnknown(packet, ['nw_ttl', 'mpls_ttl']),
        },
      ];
    case 'push_pbb':
    case 'pop_pbb':
      return [{ ...notModelled(branch, action.type), packet: withUnknownPayload(packet) }];
    default:
      return [branch];
  }
}

/** Writes what the analysis cannot know. */
export function writeUnknown(branch: Branch, target: Subfield): Branch[] {
  return writeBits(branch, target, unknownBits(target.bits));
}

export function writeBits(branch: Branch, target: Subfield, value: readonly Bit[]): Branch[] {
  const { packet } = branch;
  return change(branch, having(packet, target.field), packet.write(target, value));
}

function setField(branch: Branch, constraint: Constraint): Branch[] {
  const { packet } = branch;
  return change(branch, having(packet, constraint.field), packet.overwrite(lower(constraint)));
}

function setTag(branch: Branch, value: bigint, mask: bigint): Branch[] {
  return setField(branch, {
    field: 'vlan_tci',
    value: value | VLAN_PRESENT,
    mask: mask | VLAN_PRESENT,
  });
}

function change(branch: Branch, where: PacketSet, packet: SymbolicPacket): Branch[] {
  const [changed, others] = split(branch, where);
  return [...changed.map((each) => ({ ...each, packet })), ...others];
}

/** The packets from which the field can be read. Only a connection has an original tuple. */
function holding(packet: SymbolicPacket, field: FieldName): PacketSet {
  if (!isOfOriginalTuple(field)) return packet.meeting(fieldOf(field).prerequisite);
  const { bdd, words } = packet.space;
  const state = packet.get('ct_state');
  return state.unknownMask ? ALL : bdd.not(words.test(state, NO_CONNECTION));
}

/** The packets in which a write to the field shows. A fragment's ports always match as 0. */
function having(packet: SymbolicPacket, field: FieldName): PacketSet {
  const { prerequisite, slices } = fieldOf(field);
  if (prerequisite === 'none') return ALL;
  const set = packet.meeting(prerequisite);
  const isTransport = slices.some(({ base }) => /^(tp|icmp)_/.test(base));
  return isTransport ? packet.space.bdd.and(set, packet.matching(WHOLE_PACKET)) : set;
}

function decrementTtl(
  branch: Branch,
  field: 'nw_ttl' | 'mpls_ttl',
  table: number,
  dialect: Dialect,
): Branch[] {
  const { packet } = branch;
  const { words } = packet.space;
  const ttl = packet.get(field);
  if (ttl.unknownMask) return [notModelled(branch, field)];
  const [[carrying], others] = split(branch, having(packet, field));
  if (!carrying) return others;
  const [alive, expired] = split(carrying, words.atLeastPower(ttl, 1));
  // The specification drops the packet; Open vSwitch only leaves the current list.
  const stop: Branch['stop'] = dialect === 'ovs' ? 'list' : 'pipeline';
  const loss = { cause: 'ttl-expired', table } as const;
  return [
    ...alive.map((each) => ({ ...each, packet: packet.with([field, words.decrement(ttl)]) })),
    ...expired.map((each) => ({ ...each, stop, loss })),
    ...others,
  ];
}
