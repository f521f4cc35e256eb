import type { Action } from '../../network/actions.js';
import { type BaseFieldName, REGISTER_COUNT } from '../../network/fields.js';
import type { Switch } from '../../network/network.js';
import { reachesEveryController } from '../output-ports.js';
import { unmodelledName } from '../unmodelled.js';
import { ALL, NONE } from './bdd.js';
import { type Branch, notModelled } from './branch.js';
import { withUnknown } from './labels.js';
import type { Pipeline } from './pipeline.js';
import { writeBits, writeUnknown } from './rewrites.js';

const REGISTERS = Array.from({ length: REGISTER_COUNT }, (_, n) => `reg${n}` as BaseFieldName);
/** No probe is longer than this. */
const SHORT_FRAME_BYTES = 256;

export function unmodelledNames(sw: Switch, action: Action): string[] {
  const parts = action.type === 'ct' ? action.actions : [action];
  return parts.flatMap((part) => {
    const translates = part.type === 'nat' && (part.addresses ?? part.ports) !== undefined;
    const isChosen = translates || part.type === 'bundle' || part.type === 'multipath';
    return isChosen ? part.type : (unmodelledName(sw, part) ?? []);
  });
}

/** Runs an action whose result lies outside the tables. It returns nothing for any other. */
export function runUnmodelled(
  branch: Branch,
  action: Action,
  table: number,
  { sw: { sender }, assumption }: Pipeline,
): Branch[] | undefined {
  const isExact = assumption === 'first-packet';
  switch (action.type) {
    case 'controller': {
      const sent = sender.toController(branch, table, !reachesEveryController(action));
      if (!action.pause) return sent;
      // The controller may resume the packet, with its answer in a register.
      return sent.map((each) => ({
        ...each,
        ...(isExact ? { stop: 'pipeline' } : { packet: withUnknown(each.packet, REGISTERS) }),
      }));
    }
    case 'bundle':
      if (action.target) return writeUnknown(branch, action.target);
      return isExact ? [branch] : sender.outputAnywhere(branch, table, [...action.members]);
    case 'multipath':
      return writeUnknown(branch, action.target);
    case 'learn':
      if (!action.result) return [branch];
      if (!action.limit) return writeBits(branch, action.result, [ALL]);
      return writeUnknown(notModelled(branch, action.type), action.result);
    case 'check_pkt_larger': {
      const marked = notModelled(branch, action.type);
      const isShorter = isExact && action.length >= SHORT_FRAME_BYTES;
      return isShorter
        ? writeBits(marked, action.target, [NONE])
        : writeUnknown(marked, action.target);
    }
    default:
      return undefined;
  }
}
