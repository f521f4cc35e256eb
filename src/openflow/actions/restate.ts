import type { Action, Actions } from '../../network/actions.js';
import { ETH_TYPE, VLAN_PRESENT } from '../../network/fields.js';
import { type Match, termOf } from '../../network/match.js';
import { protocolOf, viewFor } from '../match/to-wire.js';
import type { ActionOf } from './form.js';

/** What a rule's match says that the spelling of its actions depends on. */
export interface Premise {
  readonly vlan: 'tagged' | 'untagged' | 'either';
  /** The IP protocol, or 0. */
  readonly protocol: number;
}

/** What is known of the packet at a point in a list of actions. */
interface Knowledge {
  readonly protocol: number;
  /** The VLAN tags that a switch can see it has, from the match and the actions so far. */
  tags: number;
  /** Whether the packet truly has a tag, where that is certain. */
  tagged: boolean | undefined;
  /** An action set runs in an order of its own, so nothing follows from an action's place. */
  readonly inSet: boolean;
}

const MARK_TAGGED: Action = {
  type: 'set_field',
  field: 'vlan_tci',
  value: VLAN_PRESENT,
  mask: VLAN_PRESENT,
};

export function premiseOf(match: Match): Premise {
  const { value = 0n, mask = 0n } = termOf(match, 'vlan_tci') ?? {};
  const known = value & VLAN_PRESENT ? 'tagged' : 'untagged';
  return { vlan: mask & VLAN_PRESENT ? known : 'either', protocol: protocolOf(match) };
}

/**
 * Actions that do the same, and that OpenFlow 1.3 has and accepts under that premise. Without a
 * premise they are a group's bucket.
 */
export function restateActions(actions: Actions, premise?: Premise): Actions {
  const { vlan = 'either', protocol = 0 } = premise ?? {};
  return restateList(actions, {
    protocol,
    tags: vlan === 'tagged' ? 1 : 0,
    tagged: vlan === 'either' ? undefined : vlan === 'tagged',
    inSet: !premise,
  });
}

function restateList(actions: Actions, known: Knowledge): Actions {
  const restated: Action[] = [];
  for (const action of actions) {
    for (const step of restate(action, known)) {
      restated.push(step);
      follow(step, known);
    }
  }
  return restated;
}

function restate(action: Action, known: Knowledge): Actions {
  switch (action.type) {
    case 'mod_vlan_vid':
    case 'mod_vlan_pcp':
      return restateVlanRewrite(action, known);
    case 'pop_vlan':
      // OpenFlow 1.3 pops only a tag that is sure to be there. The mark leaves a real tag as it
      // is, and gives any other frame one for the pop to take away again.
      return known.tags > 0 || known.inSet ? [action] : [MARK_TAGGED, action];
    case 'set_field': {
      if (action.field === 'nw_tos' && action.mask === undefined) {
        return [{ type: 'set_field', field: 'ip_dscp', value: action.value >> 2n }];
      }
      const field = viewFor(action.field, known.protocol);
      return [field === action.field ? action : { ...action, field }];
    }
    case 'enqueue':
      return [
        { type: 'set_queue', queue: action.queue },
        { type: 'output', port: action.port },
        { type: 'pop_queue' },
      ];
    case 'clone':
      return [{ ...action, actions: restateList(action.actions, { ...known, inSet: false }) }];
    case 'write_actions': {
      const later = { ...known, tagged: undefined, inSet: true };
      return [{ ...action, actions: restateList(action.actions, later) }];
    }
    default:
      return [action];
  }
}

/** These actions add a tag only to a frame that has none, which no standard 1.3 action does. */
function restateVlanRewrite(
  action: ActionOf<'mod_vlan_vid' | 'mod_vlan_pcp'>,
  { tags, tagged }: Knowledge,
): Actions {
  const type = 'set_field';
  const value = BigInt(action.value);
  const isVid = action.type === 'mod_vlan_vid';
  const standard: Action = isVid
    ? { type, field: 'vlan_vid', value: value | VLAN_PRESENT }
    : { type, field: 'vlan_pcp', value };
  if (tagged === true && tags > 0) return [standard];
  if (tagged === false) return [{ type: 'push_vlan', ethType: Number(ETH_TYPE.vlan) }, standard];
  const [bits, mask] = isVid ? [value, 0x1fffn] : [value << 13n, 0xf000n];
  return [{ type, field: 'vlan_tci', value: bits | VLAN_PRESENT, mask }];
}

function follow(action: Action, known: Knowledge): void {
  switch (action.type) {
    case 'push_vlan':
      // Open vSwitch keeps track of two tags at most.
      known.tags = Math.min(known.tags + 1, 2);
      known.tagged = true;
      break;
    case 'pop_vlan':
      known.tags = Math.max(known.tags - 1, 0);
      known.tagged = undefined;
      break;
    case 'set_field':
      if (action.field !== 'vlan_tci') break;
      known.tags = action.value & VLAN_PRESENT ? Math.max(known.tags, 1) : 0;
      known.tagged = known.tags > 0 ? true : undefined;
      break;
    case 'move':
    case 'pop':
    case 'resubmit':
    case 'opaque_action':
      known.tagged = undefined;
      break;
    default:
  }
  if (known.inSet) known.tagged = undefined;
}
