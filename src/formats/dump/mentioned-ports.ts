import { type Action, type Actions, allActions } from '../../network/actions.js';
import type { Group } from '../../network/groups.js';
import { type Match, termOf } from '../../network/match.js';
import { isOrdinaryPort } from '../../network/ports.js';

/** The ordinary port that a match asks packets to come from, if any. */
export function portsOfMatch(match: Match): number[] {
  return [Number(termOf(match, 'in_port')?.value ?? 0)].filter(isOrdinaryPort);
}

/** The ordinary ports that actions send to. The port of a `resubmit` need not exist. */
export function portsOfActions(actions: Actions): number[] {
  return [...allActions(actions)].flatMap(portsOfAction).filter(isOrdinaryPort);
}

export function portsOfGroup({ buckets }: Group): number[] {
  return buckets
    .flatMap(({ watchPort = 0, actions }) => [watchPort, ...portsOfActions(actions)])
    .filter(isOrdinaryPort);
}

function portsOfAction(action: Action): readonly number[] {
  if (action.type === 'bundle') return action.members;
  return action.type !== 'resubmit' && 'port' in action ? [action.port] : [];
}
