import type { Action, Actions } from '../network/actions.js';
import type { Dialect } from '../network/network.js';

/** `OFPP_UNSET`, the value of `actset_output` while the action set has no output. */
export const NO_ACTSET_OUTPUT = 0xfffffff7n;

type Type = Action['type'];

/** Of each of these an action set keeps the last, and runs them in this order. */
const SLOTS: readonly Type[] = [
  'copy_ttl_in',
  'pop_vlan',
  'pop_mpls',
  'pop_pbb',
  'push_mpls',
  'push_pbb',
  'push_vlan',
  'copy_ttl_out',
  'dec_ttl',
  'dec_mpls_ttl',
];

/** These all run next, in the order in which they were written. */
const REWRITES: ReadonlySet<Type> = new Set([
  'set_field',
  'move',
  'mod_vlan_vid',
  'mod_vlan_pcp',
  'set_nw_ttl',
  'set_mpls_ttl',
  'set_queue',
]);

/** Only one of these runs: the first kind that the set has. */
const ENDINGS: readonly Type[] = ['group', 'output', 'resubmit', 'ct_clear', 'ct'];

/**
 * What an action set, or a group's bucket, runs and in which order, given all that was written to
 * it. A set that sends the packet nowhere runs nothing, and actions that have no place in a set
 * are ignored. Those whose meaning is unknown are kept, so that an evaluator can name them.
 */
export function orderActionSet<T>(
  written: readonly T[],
  actionOf: (entry: T) => Action,
  dialect: Dialect = 'ovs',
): T[] {
  const last = (type: Type): T[] => written.filter((e) => actionOf(e).type === type).slice(-1);
  const unknown = written.filter((entry) => actionOf(entry).type.startsWith('opaque'));
  const ending = ENDINGS.flatMap(last).slice(0, 1);
  if (ending.length === 0) return unknown;
  const rewrites = written.filter((entry) => REWRITES.has(actionOf(entry).type));
  // The specification counts setting a TTL as a rewrite too, so both dialects share one order;
  // but it keeps only the last write of each field.
  const kept = dialect === 'ovs' ? rewrites : lastOfEachField(rewrites, actionOf);
  return [...SLOTS.flatMap(last), ...kept, ...unknown, ...ending];
}

/** The value of `actset_output` once these actions have been written. */
export function actsetOutput(written: Actions): bigint {
  const ending = orderActionSet(written, (action) => action).at(-1);
  return ending?.type === 'output' ? BigInt(ending.port) : NO_ACTSET_OUTPUT;
}

function lastOfEachField<T>(rewrites: readonly T[], actionOf: (entry: T) => Action): T[] {
  const fields = rewrites.map(actionOf).map((a) => (a.type === 'set_field' ? a.field : undefined));
  return rewrites.filter((_, at) => !fields[at] || fields.lastIndexOf(fields[at]) === at);
}
