import type { Action } from '../../network/actions.js';
import type { Switch } from '../../network/network.js';
import { reachesEveryController } from '../output-ports.js';
import { unmodelledName } from '../unmodelled.js';
import type { Assumption } from './assumptions.js';
import { ALL, NONE } from './bdd.js';
import { type Branch, notModelled } from './branch.js';
import { runBundle, runMultipath } from './choices.js';
import { requestedResult } from './controller-requests.js';
import type { Pipeline } from './pipeline.js';
import { writeBits, writeUnknown } from './rewrites.js';
import { REGISTERS, withUnknown } from './unknowns.js';

/** No probe is longer than this. */
const SHORT_FRAME_BYTES = 256;

/** The names under which an action keeps what follows it from being predicted. */
export function unmodelledNames(sw: Switch, action: Action, assumption: Assumption): string[] {
  const { type } = action;
  if (type === 'resubmit') return action.ct ? ['resubmit(ct)'] : [];
  if (type === 'ct') return action.actions.flatMap((part) => unmodelledNames(sw, part, assumption));
  if (type === 'nat' || type === 'bundle' || type === 'multipath') return [];
  // A comparison need not know an action's result, if it knows which fields can hold it.
  const isBounded = type === 'meter' || type === 'controller' || onlyObserves(action);
  const name = assumption === 'comparison' && isBounded ? undefined : unmodelledName(sw, action);
  return name === undefined ? [] : [name];
}

/** Whether the action may, for all that is known of it, send any packet to any table or port. */
export function mayDoAnything(sw: Switch, action: Action): boolean {
  if (action.type === 'group') return !sw.groups.has(action.id);
  if (action.type === 'resubmit') return action.ct === true;
  return action.type.startsWith('opaque') && !onlyObserves(action);
}

/** Runs an action whose result lies outside the tables. It returns nothing for any other. */
export function runUnmodelled(
  branch: Branch,
  action: Action,
  table: number,
  pipeline: Pipeline,
): Branch[] | undefined {
  const { sender, sw, assumption } = pipeline;
  const isExact = assumption === 'first-packet';
  switch (action.type) {
    case 'controller': {
      const sent = sender.toController(branch, table, !reachesEveryController(action));
      if (!action.pause) return sent;
      if (isExact) return sent.map((each) => ({ ...each, stop: 'pipeline' }));
      // The controller may resume the packet, with its answer in a register.
      const result = requestedResult(action);
      return sent.flatMap((each) =>
        result
          ? writeUnknown(each, result)
          : { ...each, packet: withUnknown(each.packet, REGISTERS) },
      );
    }
    case 'meter': {
      const remarks = sw.model.meters.get(action.id)?.bands.some(({ type }) => type !== 'drop');
      return remarks && !isExact
        ? writeUnknown(branch, { field: 'ip_dscp', offset: 0, bits: 6 })
        : [branch];
    }
    case 'bundle':
      return runBundle(branch, action, table, pipeline);
    case 'multipath':
      return runMultipath(branch, action, pipeline);
    case 'learn':
      if (!action.result) return [branch];
      if (!action.limit) return writeBits(branch, action.result, [ALL]);
      return writeUnknown(isExact ? notModelled(branch, action.type) : branch, action.result);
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

function onlyObserves(action: Action): boolean {
  return action.type === 'opaque_text' && action.name === 'sample';
}
