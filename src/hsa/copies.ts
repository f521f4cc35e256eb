import type { Action, Actions, CtAction } from '../network/actions.js';
import { present } from '../network/errors.js';
import type { Group } from '../network/groups.js';
import { orderActionSet } from './action-set.js';
import { bucketChoices, hashesInDatapath } from './buckets.js';
import { track, untrack } from './conntrack/track.js';
import type { Flow } from './flow.js';
import { chooseDatapathHash } from './hashing.js';
import { type Pass, discard, giveUpOn, recirculate, recordRewrites } from './pass.js';
import { runActionSet, runActions, runPipeline } from './pipeline.js';
import { isWithinLimits } from './tables.js';

const IRREVERSIBLE = new Set<Action['type']>(['ct', 'meter', 'output_truncated']);

/**
 * A clone ends by running its own copy of the action set. If it has had to recirculate the packet,
 * for a select group or after `pop_mpls`, Open vSwitch never comes back to what follows it.
 */
export function runClone(pass: Pass, actions: Actions): void {
  const { flow, tracking } = pass;
  const isCopiedInDatapath = actions.some(({ type }) => IRREVERSIBLE.has(type));
  const recirculated = onCopy(pass, () => {
    runActions(pass, actions);
    runActionSet(pass);
    if (isCopiedInDatapath) return;
    // Where it needs no copy in the datapath, Open vSwitch does not forget that a label was popped.
    flow.poppedMpls ||= pass.flow.poppedMpls;
    leakNat(pass.flow, flow);
  });
  if (isCopiedInDatapath) pass.tracking = tracking;
  pass.exited ||= recirculated;
}

/** The rest of the list runs on a copy, so that the lists around it do not see the result. */
export function checkLength(
  pass: Pass,
  { length, target }: Extract<Action, { type: 'check_pkt_larger' }>,
  rest: Actions,
): void {
  const isLarger = isLargerThan(pass, length);
  // Open vSwitch works out both branches, and what one does to their shared state leaks into the
  // other, in ways that differ between releases.
  const untaken: Pass = {
    ...pass,
    ...{ outputs: [], rules: [], unmodelled: [], events: undefined, choose: () => 0 },
    ...{ translation: { ...pass.translation } },
  };
  const leaks = (branch: Pass, result: boolean): boolean => {
    const { stack, translation } = branch;
    let isShared = branch.actionSet.length > 0;
    const recirculated = onCopy(branch, () => {
      branch.flow.write(target, BigInt(result));
      runActions(branch, rest);
      isShared ||= branch.actionSet.length > 0 || branch.stack !== stack;
      runActionSet(branch);
    });
    return isShared || recirculated || branch.exited || translation.failed;
  };
  if (leaks(pass, isLarger)) giveUpOn(pass, 'check_pkt_larger');
  if (pass.unmodelled.length > 0) return;
  untaken.lookups = pass.lookups;
  if (leaks(untaken, !isLarger)) giveUpOn(pass, 'check_pkt_larger');
  pass.lookups = untaken.lookups;
}

/** The kernel's datapath counts the padding behind an IP packet; the userspace one does not. */
function isLargerThan(pass: Pass, length: number): boolean {
  const { bytes, parts } = pass.flow.datapathView;
  const excess = pass.flow.frame.length - length;
  return excess > 0 && (excess > bytes.length - parts.end || pass.choose(2) === 1);
}

export function runGroup(pass: Pass, group: Group): void {
  const { sw } = pass;
  if (hashesInDatapath(sw, group) && !pass.flow.hashed) {
    pass.misparsed ||= pass.translation.buckets > 0 && pass.flow.tags.length > 1;
    recirculate(pass);
    pass.flow.hashed = true;
    chooseDatapathHash(pass);
  }
  const choices = bucketChoices(sw, group);
  const buckets = present(choices[choices.length > 1 ? pass.choose(choices.length) : 0]);
  if (buckets.length === 0) discard(pass, `group ${group.id} has no live bucket`);
  for (const bucket of buckets) {
    const { flow, translation } = pass;
    if (translation.failed || !isWithinLimits(pass)) return;
    const actions = orderActionSet(bucket.actions, (action) => action, sw.dialect);
    pass.events?.push({
      kind: 'bucket',
      group: group.id,
      bucket: group.buckets.indexOf(bucket),
      actions,
    });
    // Unlike a clone, a bucket shares the stack and the action set with what follows it.
    pass.flow = flow.copy();
    translation.depth++;
    translation.buckets++;
    runActions(pass, actions);
    if (pass.translation !== translation) onCopy(pass, () => runActionSet(pass));
    leakNat(pass.flow, flow);
    translation.depth--;
    translation.buckets--;
    Object.assign(pass, { flow, translation, exited: false });
  }
}

/** With a table, `ct` forks: a tracked copy goes on there, and the packet itself stays untracked. */
export function runCt(pass: Pass, action: CtAction): void {
  const tracked = track(pass, action);
  const { table } = action;
  if (table !== undefined) {
    const { tracking } = pass;
    onCopy(pass, () => {
      recirculate(pass);
      untrack(pass.flow);
      recordRewrites(pass, () => Object.assign(pass.flow.headers, tracked));
      if (!pass.translation.failed) runPipeline(pass, table);
    });
    pass.tracking = tracking;
  }
  untrack(pass.flow);
}

/** Open vSwitch undoes a copy's rewrites by writing the fields back, and does not know what NAT wrote. */
function leakNat(copy: Flow, original: Flow): void {
  original.leakedNat ||= copy.leakedNat || (copy.translated && copy.bytes !== original.bytes);
}

/** Tells whether the copy was recirculated. */
function onCopy(pass: Pass, run: () => void): boolean {
  const { flow, stack, actionSet, translation, exited } = pass;
  pass.flow = flow.copy();
  run();
  const recirculated = pass.translation !== translation;
  if (recirculated) pass.exited = exited;
  Object.assign(pass, { flow, stack, actionSet, translation });
  return recirculated;
}
