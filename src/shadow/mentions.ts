import { type Actions, type Subfield, allActions, subfieldsOf } from '../network/actions.js';
import { fieldOf, ones } from '../network/fields.js';
import type { Constraint } from '../network/match.js';
import { type Network, actionListsOf } from '../network/network.js';
import type { RuleList } from '../network/rule-list.js';

/** The bits that some rule or group of the network matches, reads or writes, with repeats. */
export function* mentionedSubfields(network: Network): Generator<Subfield> {
  const { matches } = network.pool;
  for (let id = 0; id < matches.size; id++) yield* matches.get(id).map(span);
  for (const actions of actionListsOf(network)) yield* subfieldsIn(actions);
}

export function distinctActions(rules: RuleList): Actions[] {
  const ids = new Set<number>();
  for (let row = 0; row < rules.size; row++) ids.add(rules.actionsId(row));
  return Array.from(ids, (id) => rules.pool.actions.get(id));
}

export function subfieldsIn(actions: Actions): Subfield[] {
  return [...allActions(actions)].flatMap((action) =>
    action.type === 'set_field' ? span(action) : subfieldsOf(action),
  );
}

/** Of a whole field, only as many bits as the value needs. */
function span({ field, value, mask }: Constraint): Subfield {
  const whole = mask === undefined || mask === ones(fieldOf(field).bits);
  return { field, offset: 0, bits: (whole ? value : mask).toString(2).length };
}
