import { type Action, type Actions, allActions } from '../network/actions.js';
import { type Network, type Switch, actionsOf } from '../network/network.js';
import { RuleList } from '../network/rule-list.js';

/**
 * A truncated copy has lost the token that tells whose it is, and would count as one frame dropped
 * and one fabricated. So a shadow sends whole frames, and the lengths are compared, not probed.
 */
export function withWholeOutputs(network: Network): Network {
  const switches = Array.from(
    network.switches,
    ([name, sw]) => [name, truncates(actionsOf(sw)) ? sendingWholeFrames(sw) : sw] as const,
  );
  return { ...network, switches: new Map(switches) };
}

export function truncates(actions: Actions): boolean {
  return [...allActions(actions)].some(({ type }) => type === 'output_truncated');
}

function sendingWholeFrames(sw: Switch): Switch {
  const rules = Array.from(sw.rules, (rule) => ({ ...rule, actions: whole(rule.actions) }));
  const groups = Array.from(sw.groups, ([id, group]) => {
    const buckets = group.buckets.map((bucket) => ({ ...bucket, actions: whole(bucket.actions) }));
    return [id, { ...group, buckets }] as const;
  });
  return { ...sw, rules: RuleList.from(rules, sw.rules.pool), groups: new Map(groups) };
}

function whole(actions: Actions): Actions {
  return actions.map((action): Action => {
    if (action.type === 'output_truncated') return { type: 'output', port: action.port };
    return 'actions' in action ? { ...action, actions: whole(action.actions) } : action;
  });
}
