import { type Action, dataKey, subfieldsOf } from '../../network/actions.js';
import { FRAG } from '../../network/fields.js';
import type { Bucket, Group } from '../../network/groups.js';
import { lower } from '../../network/match.js';
import type { Switch } from '../../network/network.js';
import { PORT } from '../../network/ports.js';
import { NONE, type PacketSet } from './bdd.js';
import { type Branch, split } from './branch.js';
import type { SymbolicPacket } from './symbolic-packet.js';
import { named } from './unknowns.js';

// An effect is what an action does beyond the fields and outputs that the model follows. It is not
// interpreted: two switches treat a packet alike only if they have the same effects, in the same
// order, on the same fields.

/** Notes the action for those of the branch's packets on which it has an effect. */
export function withEffectsOf(
  branch: Branch,
  action: Action,
  sw: Switch,
  seen: SymbolicPacket,
): Branch[] {
  const effect = effectOf(sw, action);
  if (effect !== undefined) return [withEffect(branch, effect, seen)];
  const [affected, others] = split(branch, exceptionsTo(action, branch.packet));
  return [...affected.map((each) => withEffect(each, dataKey(action), seen)), ...others];
}

/** The packets on which an action that the model captures for all others does more. */
function exceptionsTo(action: Action, packet: SymbolicPacket): PacketSet {
  const { bdd, words } = packet.space;
  if (action.type === 'dec_ttl' || action.type === 'dec_mpls_ttl') {
    // The controller is offered a packet whose TTL has run out.
    const [kind, field] =
      action.type === 'dec_ttl' ? (['ip', 'nw_ttl'] as const) : (['mpls', 'mpls_ttl'] as const);
    return bdd.without(packet.meeting(kind), words.atLeastPower(packet.get(field), 1));
  }
  // A first fragment has ports that no table sees.
  const fields = action.type === 'set_field' ? [action] : subfieldsOf(action);
  if (!fields.some(({ field }) => /^(tp|tcp|udp|sctp|icmp)/.test(field))) return NONE;
  return bdd.and(
    packet.meeting('ip'),
    packet.matching(lower({ field: 'ip_frag', value: FRAG.any })),
  );
}

/** Equal for actions with equal effects. Nothing, for one that the model captures. */
function effectOf(sw: Switch, action: Action): string | undefined {
  switch (action.type) {
    case 'output':
      return action.port === PORT.NORMAL || action.port === PORT.CONTROLLER
        ? dataKey(action)
        : undefined;
    case 'meter':
      return dataKey([action, meterOf(sw, action.id)]);
    case 'controller':
      return dataKey([action, action.meterId === undefined ? 0 : meterOf(sw, action.meterId)]);
    case 'dec_ttl':
    case 'set_field':
    case 'move':
    case 'push':
    case 'pop':
    case 'mod_vlan_vid':
    case 'mod_vlan_pcp':
    case 'push_vlan':
    case 'pop_vlan':
    case 'set_nw_ttl':
    case 'set_mpls_ttl':
    case 'dec_mpls_ttl':
    case 'output_field':
    case 'group':
    case 'resubmit':
    case 'goto_table':
    case 'clone':
    case 'exit':
    case 'ct_clear':
    case 'note':
    case 'conjunction':
    case 'write_actions':
    case 'clear_actions':
    case 'write_metadata':
      return undefined;
    default:
      return dataKey(action);
  }
}

/** The choice of these buckets, with all that decides how often it is made. */
export function bucketEffect(
  sw: Switch,
  group: Group,
  buckets: readonly Bucket[],
): string | undefined {
  if (group.type === 'all' || group.type === 'indirect') return undefined;
  return dataKey([shapeOf(sw, group), buckets.map((bucket) => group.buckets.indexOf(bucket))]);
}

/** `seen` is the packet as far as the effect depends on it. */
export function withEffect(branch: Branch, effect: string, seen: SymbolicPacket): Branch {
  // What comes after a recirculation, or from the controller, still has the stack and action set.
  const key = `${effect} ${branch.stack.join(';')} ${dataKey(branch.actionSet)}`;
  const noted = { port: PORT.ANY, packet: seen, optional: false, effect: key };
  return { ...branch, outputs: [...branch.outputs, noted] };
}

/** Two switches that have had the same effects so far get the same results from them. */
export function withResultsNamed(branch: Branch): Branch {
  const occasion = String(branch.outputs.filter(({ effect }) => effect !== undefined).length);
  const packet = named(branch.packet, occasion);
  return packet === branch.packet ? branch : { ...branch, packet };
}

function meterOf({ meters }: Switch, id: number): object {
  return { ...meters.get(id), stats: undefined, place: undefined };
}

function shapeOf(sw: Switch, group: Group | undefined, seen = new Set<number>()): unknown {
  if (!group || seen.has(group.id)) return group?.id;
  seen.add(group.id);
  const buckets = group.buckets.map(({ weight, watchPort, watchGroup }) => ({
    weight,
    watchPort,
    watched: watchGroup === undefined ? undefined : [shapeOf(sw, sw.groups.get(watchGroup), seen)],
  }));
  return { type: group.type, selection: group.selection, buckets };
}
