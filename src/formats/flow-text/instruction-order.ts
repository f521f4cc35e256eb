import type { Action, Actions } from '../../network/actions.js';
import { fail } from './syntax.js';

/** What follows the applied actions. From OpenFlow 1.5 on, a meter is one of those. */
const INSTRUCTIONS = ['clear_actions', 'write_actions', 'write_metadata', 'goto_table'];

/** A switch runs instructions in a fixed order, so text in another would mislead its reader. */
export function checkInstructionOrder(actions: Actions): void {
  let last: Action | undefined;
  for (const action of actions) {
    if (action.type === 'opaque_instruction') continue;
    const before = last ? INSTRUCTIONS.indexOf(last.type) : -1;
    if (last && before >= 0 && INSTRUCTIONS.indexOf(action.type) <= before) {
      const order = `actions, ${INSTRUCTIONS.join(', ')}, each at most once`;
      fail(`${action.type} cannot follow ${last.type}. The order is: ${order}.`);
    }
    last = action;
  }
}
